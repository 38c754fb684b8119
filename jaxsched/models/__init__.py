"""What a population teaches: histograms, the blocks mined from them, and sequences drawn from both.

All of it works on whole populations, `[population, jobs]`, and under `jit` and `vmap`.
"""

from jaxsched.models.assembly import assemble
from jaxsched.models.blocks import Blocks, archive_blocks, branch_blocks, mine_blocks
from jaxsched.models.histograms import Histograms, count_edges, count_positions
from jaxsched.models.logits import Logits
from jaxsched.models.policies import Partial, construct
from jaxsched.models.sampling import sample_sequences
from jaxsched.models.sparse import SparseHistograms, SparseWeights
from jaxsched.models.templates import draw_from_templates
from jaxsched.models.weights import entropy

__all__ = [
    "Blocks",
    "Histograms",
    "Logits",
    "Partial",
    "SparseHistograms",
    "SparseWeights",
    "archive_blocks",
    "assemble",
    "branch_blocks",
    "construct",
    "count_edges",
    "count_positions",
    "draw_from_templates",
    "entropy",
    "mine_blocks",
    "sample_sequences",
]
