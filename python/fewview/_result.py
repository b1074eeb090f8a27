"""What a job returns."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _display


@dataclass(frozen=True)
class Model:
    """A learned λ and all that it depends on. Give it to a job as ``model``."""

    yaml: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as a file, which the ``fewview`` command takes too."""
        Path(path).write_text(self.yaml, encoding="utf-8")


@dataclass(frozen=True)
class Count:
    """How well one number of views does."""

    views: int
    lambda_: float | None
    relative_error: float | None
    smallest_pore_mm: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a job. A figure that does not apply to the job is None.

    Attributes:
        figures: All that the command prints with ``--json``.
        model: What was learned.
        report: The job's report, as a page of HTML.
    """

    figures: Mapping[str, Any]
    model: Model | None = None
    report: str | None = None
    _volume: NDArray[np.float32] | None = None

    @property
    def volume(self) -> NDArray[np.float32]:
        """Attenuation in 1/mm, as (z, y, x), with the top slice and the largest y first.

        A large volume is a read-only memory map.
        """
        if self._volume is None:
            raise AttributeError("only reconstruct and fdk return a volume, and only with no output or a .npy one")
        return self._volume

    def _number(self, key: str) -> float | None:
        value = self.figures.get(key)
        return None if value is None else float(value)

    @property
    def voxel_mm(self) -> float | None:
        """The side of a voxel."""
        return self._number("voxel_mm")

    @property
    def lambda_(self) -> float | None:
        """The regularisation weight λ that was used or learned."""
        return self._number("lambda")

    @property
    def relative_error(self) -> float | None:
        """‖volume − truth‖/‖truth‖."""
        return self._number("relative_error")

    @property
    def fdk_relative_error(self) -> float | None:
        """The same error for filtered backprojection from the same views."""
        return self._number("fdk_relative_error")

    @property
    def loss(self) -> float | None:
        """The loss that λ is learned by."""
        return self._number("loss")

    @property
    def dloss_dlambda(self) -> float | None:
        """The derivative of the loss by λ."""
        return self._number("dloss_dlambda")

    @property
    def axis_offset_px(self) -> float | None:
        """How far the rotation axis falls right of the middle column, in unbinned pixels."""
        return self._number("axis_offset_px")

    @property
    def roll_deg(self) -> float | None:
        """The detector's roll."""
        return self._number("roll_deg")

    @property
    def counts(self) -> list[Count]:
        """What :func:`views` found for each number of views."""
        return [
            Count(row["views"], row.get("lambda"), row.get("relative_error"), row.get("smallest_pore_mm"))
            for row in self.figures.get("counts") or []
        ]

    @property
    def warnings(self) -> list[str]:
        """What is in doubt. Each was also issued as a :class:`ScanWarning`."""
        return list(self.figures.get("warnings") or [])

    def __repr__(self) -> str:
        facts = ", ".join(f"{name}={value}" for name, value in _display.facts(self.figures, self._volume))
        return f"<fewview.Result {facts}>"

    def _repr_html_(self) -> str:
        return _display.page(self.figures, self._volume)
