"""Windows over one or two axes, as frameworks describe them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from sabinn.frontends.builder.refusal import UnsupportedError, check_size
from sabinn.frontends.builder.tensor import Tensor
from sabinn.network.wiring import Window

Padding = Literal["valid", "same", "same_lower", "causal"] | Sequence[tuple[int, int]]


@dataclass(frozen=True)
class Sliding:
    """`stride`, `dilation` and explicit `padding` (before, after) have an entry for each axis of the window.

    `same` puts an odd row of padding last, and `same_lower` first.
    """

    stride: Sequence[int] = ()
    dilation: Sequence[int] = ()
    padding: Padding = "valid"
    channels_first: bool = False

    def _padding(self, axis: int, length: int, reach: int, stride: int) -> tuple[int, int]:
        if not isinstance(self.padding, str):
            return int(self.padding[axis][0]), int(self.padding[axis][1])
        total = max(0, (length - 1) // stride * stride + reach + 1 - length)
        less, more = total // 2, total - total // 2
        return {"valid": (0, 0), "same": (less, more), "same_lower": (more, less), "causal": (reach, 0)}[self.padding]

    def over(self, tensor: Tensor, size: Sequence[int]) -> tuple[Tensor, Window, list[int]]:
        """The tensor as rows, columns and channels, the window on it, and the result's length along each axis.

        A signal gets a row for each moment, also where the framework holds it as an image of one row.
        """
        rank = len(size)
        if rank not in (1, 2) or len(tensor.shape) != rank + 2 or tensor.shape[0] != 1:
            raise UnsupportedError(f"has a window of {rank} axes on {list(tensor.shape)}; use a signal or an image")
        tensor = tensor.move_axis(1, -1) if self.channels_first else tensor
        axes, results = [], []
        for axis, length in enumerate(tensor.shape[1:-1]):
            taps, stride, gap = (int(v[axis]) if len(v) else 1 for v in (size, self.stride, self.dilation))
            padding = self._padding(axis, length, (taps - 1) * gap, stride)
            if min(taps, stride, gap) < 1 or min(padding) < 0:
                raise ValueError("its window has a size, stride or padding below the least")
            check_size((length + sum(padding), taps))
            axes.append((length, taps, stride, gap, padding))
            results.append((length + sum(padding) - (taps - 1) * gap - 1) // stride + 1)
        if rank == 1:
            axes.append((1, 1, 1, 1, (0, 0)))
        elif axes[0][:2] == (1, 1) and axes[0][4] == (0, 0):
            axes.reverse()
        lengths, sizes, strides, gaps, (rows, columns) = zip(*axes, strict=True)
        return tensor.reshape(*lengths, -1), Window(sizes, strides, gaps, (*rows, *columns)), results

    def restored(self, result: Tensor, lengths: Sequence[int]) -> Tensor:
        """A result of rows, columns and channels, in the framework's axes."""
        result = result.reshape(1, *lengths, -1)
        return result.move_axis(-1, 1) if self.channels_first else result
