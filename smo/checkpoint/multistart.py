"""The checkpoint of many starts: a directory with a file for each, and an index."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from smo.arrays import Floats
from smo.budget.bound import Spending
from smo.checkpoint import format1
from smo.checkpoint.files import Document, PathLike, as_path
from smo.checkpoint.identity import Identity, difference
from smo.digest import digest
from smo.errors import CheckpointError


@dataclass(frozen=True)
class Index:
    """What the starts' own files cannot say.

    Attributes:
        seed: From which each start's is spawned.
        problems: One for each cost.
        winners: The file of each second measurement → what it spent.
    """

    seed: int
    problems: list[Identity] = field(default_factory=list)
    winners: dict[str, Spending] = field(default_factory=dict)


class MultistartCheckpoint(Document[Index]):
    """Opening one locks it. `index` is what it holds, or else a new one with `seed`."""

    def __init__(self, path: PathLike, seed: int) -> None:
        self.directory = as_path(path)
        try:
            self.directory.mkdir(exist_ok=True)
        except OSError as error:
            raise CheckpointError(
                f"Many starts keep their checkpoints in a directory, and {self.directory} cannot "
                f"be made one: {error.strerror}. Give another path."
            ) from error
        file = self.directory / "index.json"
        super().__init__(file, "smo index of starts", Index, format1.upgrade_index)
        try:
            self.index = self.read() or Index(seed)
        except BaseException:
            self.close()
            raise

    def register(self, problems: Sequence[Identity], seed: int | None) -> None:
        """Refuse problems or a seed other than the stored ones, and store any new problems."""
        pairs = zip(self.index.problems, problems, strict=False)
        causes = [difference(was, now, x0_given=False) for was, now in pairs]
        if seed not in (None, self.index.seed):
            causes.append(f"the seed was {self.index.seed} and is now {seed}")
        if cause := next(filter(None, causes), None):
            raise self.other_problem(cause)
        if len(problems) > len(self.index.problems):
            self.index = replace(self.index, problems=list(problems))
            self.write(self.index)

    def start(self, cost: int, start: int) -> Path:
        return self.directory / f"{cost}-start-{start}.json"

    def winner(self, cost: int, x: Floats, shots: int | None) -> Path:
        """Another budget may measure the same point with other shots, which is another run."""
        return self.directory / f"{cost}-winner-{digest(x if shots is None else [x, shots])}.json"

    def count_winner(self, file: Path, spent: Spending) -> None:
        was = self.index.winners.get(file.name)
        self.index.winners[file.name] = spent
        # Some files of format 1 lack the circuits, and only reading one must not change it.
        if was is None or was._replace(circuits=spent.circuits) != spent:
            self.write(self.index)

    def spent_on_winners(self, cost: int, but: Path | None = None) -> Spending:
        """What this cost's second measurements have spent, those of earlier calls too."""
        names = [n for n in self.index.winners if n.startswith(f"{cost}-")]
        own = [self.index.winners[n] for n in names if self.directory / n != but]
        return Spending(*map(sum, zip(*own, strict=True)))
