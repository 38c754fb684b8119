"""The rules of a flow shop, each as three steps: advance a front, retreat a tail, and join the two."""

from jaxsched.kernels.line.rules.flows import Blocking, NoIdle, NoWait, Unlimited
from jaxsched.kernels.line.rules.reference import Front, Line, Rules, Setups
