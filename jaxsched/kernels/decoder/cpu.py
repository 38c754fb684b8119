"""Call a C++ twin that includes `routes.h`."""

from typing import Any

from jaxsched.kernels.backends.choice import Unfit
from jaxsched.kernels.backends.cpu import State, call_wide
from jaxsched.kernels.decoder.routes import Routes


def call_on(routes: Routes, source: str, state: State, **given: Any) -> State:
    if routes.clock.itemsize > 4:
        raise Unfit("The C++ twins have no times of 64 bits.")
    choices = {name: getattr(routes.choices, name) for name in ("first", "machine", "time", "machines")}
    return call_wide(source, state, routes=routes._asdict() | {"choices": choices}, **given)
