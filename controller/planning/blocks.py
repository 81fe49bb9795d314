"""Solves a program of weakly coupled blocks, such as zones with their own actuators.

Each sweep solves every block with the others' inputs and multipliers held: as they now are where
the rows are written out, and else as the sweep found them. A fixed point meets the whole program's
optimality conditions, at a cost that grows about linearly with the blocks.
Inputs that cannot move, or were far from being worth using, stay out until they are wanted.
"""

import numpy as np

from building.arrays import Bools, Floats, Ints
from controller.planning.block import Block, State
from controller.planning.qp import (
    Accuracy,
    InfeasibleError,
    Limits,
    Optimum,
    Qp,
    SolveError,
    holds,
)
from controller.planning.zone_rows import ZoneRows

MAX_SWEEPS = 60
_SETTLED, _ROUGHLY_SETTLED = 1e-7, 1e-3
_NEARLY_SETTLED, _NEXT_MOVE = 1e-5, 1e-8
# How far a row may be from where it should, and the share of the costs that may be out of balance
_EXACTLY, _NEARLY = (1e-10, 1e-11), (5e-3, 3e-3)
_UNDAMPED_SWEEPS, _DAMPING = 12, 0.4  # rooms on top of each other can swing to and fro
_FAR_FROM_USE = 0.5  # of an input's price: by so much it would have to be cheaper
_STEPS_PROVIDED = 6
_MOST_IDLE = 24  # variables of a kept block that are far from use


class BlockSolver:
    def __init__(
        self,
        qp: Qp,
        variables: Ints,
        rows: Ints,
        guess: Optimum | None,
        *,
        kept: dict[int, Block] | None = None,
    ) -> None:
        """`variables` and `rows` give the group of each, counted from 0.

        The blocks in `kept` are used again where they suit, and it is left holding the new ones.
        """
        self._qp, self._group_of = qp, variables
        self._rows = [(rows == group).nonzero()[0] for group in range(rows.max() + 1)]
        self._written_out = not isinstance(qp.rows, ZoneRows)
        nothing = np.zeros(len(variables))
        self._point = guess or Optimum(nothing, np.zeros(len(rows)), nothing)
        self._awake = np.zeros(len(variables), dtype=bool)
        self._blocks: dict[int, Block] = {}
        self._kept = kept

    def solve(self, asked: Limits, accuracy: Accuracy) -> Optimum:
        """Raises InfeasibleError if a block cannot meet its rows once the others have settled."""
        limits = asked.drawn_in() if accuracy is Accuracy.FEASIBLE else asked
        last, movable = self._point, limits.x_min < limits.x_max
        point = Optimum(last.x.copy(), last.row_multipliers.copy(), last.bound_multipliers.copy())
        wanted = self._near_use(-last.bound_multipliers) & movable
        if not self._blocks:
            self._begin(wanted, movable)
        self._wake(point, wanted)
        point.x[:] = np.where(self._awake, point.x, limits.x_min)
        state = older = State(self._qp, point)
        stuck: list[int] = []
        moves: list[float] = []  # of the last two sweeps
        for sweep in range(MAX_SWEEPS):
            if sweep >= _UNDAMPED_SWEEPS:
                state = self._damped(point, older)
            # To find a block infeasible is slow, so it waits until the rest have settled.
            older, waiting, values = state, stuck, state.values.copy()
            stuck = [
                group
                for group in range(len(self._rows))
                if group not in waiting and not self._improved(group, point, older, values, limits)
            ]
            state = State(self._qp, point, values if self._written_out else None)
            if np.count_nonzero(movable & ~self._awake & (state.gradient < 0)):
                self._wake(point, self._near_use(state.gradient) & movable)
                moves, stuck = [], stuck + waiting
                continue
            if not (stuck or waiting) and self._is_near(point, state, limits, asked, accuracy):
                return self._finished(point, state, movable)
            moves = [*moves[-1:], _move(older, state, accuracy)]
            if not _has_settled(moves, accuracy):
                stuck += waiting
            elif stuck:
                raise InfeasibleError
            elif not waiting:
                return self._finished(point, state, movable)
        raise SolveError(f"the blocks did not settle in {MAX_SWEEPS} sweeps")

    def _damped(self, point: Optimum, older: State) -> State:
        for now, was in ((point.x, older.x), (point.row_multipliers, older.row_multipliers)):
            now += _DAMPING * (was - now)
        return State(self._qp, point)

    def _is_near(
        self, point: Optimum, state: State, limits: Limits, asked: Limits, accuracy: Accuracy
    ) -> bool:
        """By the optimality conditions, which show it a sweep before the moves do."""
        most_off, share = _EXACTLY if accuracy is Accuracy.EXACT else _NEARLY
        values, multipliers = state.values, point.row_multipliers
        beyond = np.maximum(limits.lower - values, values - limits.upper)
        if np.where(multipliers, abs(beyond), beyond).max() > most_off:
            return False
        if accuracy is Accuracy.FEASIBLE and not holds(values, asked.lower, asked.upper):
            return False
        unbalanced = abs(state.gradient + point.bound_multipliers)[self._awake].sum()
        return bool(unbalanced <= share * abs(state.slope[self._awake]).sum())

    def _finished(self, point: Optimum, state: State, movable: Bools) -> Optimum:
        point.bound_multipliers[~self._awake] = -state.gradient[~self._awake]
        self._point = point
        self._keep(movable)
        return point

    def _improved(
        self, group: int, point: Optimum, state: State, values: Floats, limits: Limits
    ) -> bool:
        """False if the block is infeasible, even with all its inputs."""
        try:
            self._blocks[group].improve(point, state, values, limits)
        except InfeasibleError:
            asleep = (self._group_of == group) & ~self._awake & (limits.x_min < limits.x_max)
            if not asleep.any():
                return False
            self._wake(point, asleep)
            return self._improved(group, point, state, values, limits)
        return True

    def _near_use(self, gradient: Floats) -> Bools:
        return gradient <= _FAR_FROM_USE * abs(self._qp.linear)

    def _begin(self, wanted: Bools, movable: Bools) -> None:
        """Take over the kept blocks that suit, and add to `wanted` what the others start with."""
        for group in range(len(self._rows)):
            own, block = self._group_of == group, (self._kept or {}).pop(group, None)
            count = np.count_nonzero(wanted & own)
            if (
                block
                and len(block.variables) <= count + _MOST_IDLE
                and np.count_nonzero(wanted[block.variables]) == count
                and movable[block.variables].all()
                and block.suits(self._qp)
            ):
                self._blocks[group], self._awake[block.variables] = block.hand_over(), True
            elif not count:
                wanted[(own * (1 + movable)).argmax()] = True
            elif block:
                wanted |= self._soon_wanted(wanted & own) & movable

    def _soon_wanted(self, wanted: Bools) -> Bools:
        """The same inputs a few steps earlier, where the next plans will have them."""
        soon, per_step = wanted.copy(), len(wanted) // len(self._rows[0])
        for ahead in range(per_step, _STEPS_PROVIDED * per_step + 1, per_step):
            soon[:-ahead] |= wanted[ahead:]
        return soon

    def _keep(self, movable: Bools) -> None:
        """DAQP would go on holding a variable that it has once found fixed."""
        if self._written_out and self._kept is not None:
            self._kept.clear()
            self._kept |= {g: b for g, b in self._blocks.items() if movable[b.variables].all()}

    def _wake(self, point: Optimum, wanted: Bools) -> None:
        """Take these variables into their blocks."""
        groups = set(self._group_of[wanted & ~self._awake].tolist())
        self._awake |= wanted
        for group in sorted(groups):
            (variables,) = (self._awake & (self._group_of == group)).nonzero()
            self._blocks[group] = Block(self._qp, variables, self._rows[group], point)


def _move(before: State, after: State, accuracy: Accuracy) -> float:
    """As a share of the values or the gradient: in all if it is rough, and else at the most."""
    pairs = (before.values, after.values), (before.gradient, after.gradient)
    if accuracy is Accuracy.ROUGH:
        return float(max(abs(new - old).sum() / (abs(new).sum() or 1.0) for old, new in pairs))
    return float(max(abs(new - old).max() / max(1.0, abs(new).max()) for old, new in pairs))


def _has_settled(moves: list[float], accuracy: Accuracy) -> bool:
    """Moves that shrink quickly show that one more sweep would change nothing."""
    last = moves[-1]
    if accuracy is Accuracy.ROUGH:
        return last <= _ROUGHLY_SETTLED
    return last <= _SETTLED or (last <= _NEARLY_SETTLED and last**2 <= _NEXT_MOVE * moves[0])
