"""Tell apart the runs of an own algorithm whose code is the same, but has read other data."""

import json
from dataclasses import replace

from jaxsched.algorithms.algorithm import parameters_of
from jaxsched.algorithms.template import Template
from jaxsched.algorithms.traces import Trace, trace_of
from jaxsched.experiments.config import Design
from jaxsched.experiments.variants import Variant
from jaxsched.identity import digest
from jaxsched.problems.problem import Problem


def with_traces(design: Design, firsts: dict[str, str]) -> tuple[Design, dict[str, str]]:
    """Extend the `code` of each variant that traces to other steps than it first did in this folder.

    `firsts` has those first digests, by the algorithm, the release and the instance, and is returned with any
    new ones. So rows from before the digests, or from another release, stay with the code that made them.
    """
    firsts, traces = dict(firsts), dict[Template, Trace | None]()

    def recognised(variant: Variant, problem: Problem) -> Variant:
        if (template := Template.of(variant.algorithm, problem)) not in traces:
            traces[template] = trace_of(variant.algorithm, problem)
        if (trace := traces[template]) is None:
            return variant
        key = digest(
            str(variant.code), json.dumps(parameters_of(template.algorithm)), trace.stamp, problem.fingerprint
        )
        is_first = firsts.setdefault(key, trace.digest) == trace.digest
        return variant if is_first else variant._replace(code=f"{variant.code}-{trace.digest}")

    problems = {task.runs[0].variant.label: task.problem for task in reversed(design.tasks) if task.runs}
    variants = {
        each.label: recognised(each, problems[each.label]) if each.code and each.label in problems else each
        for each in design.variants
    }
    tasks = [
        replace(task, runs=tuple(run._replace(variant=variants[run.variant.label]) for run in task.runs))
        for task in design.tasks
    ]
    return Design(list(variants.values()), tasks), firsts
