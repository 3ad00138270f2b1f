"""Draws samples of a form with their true fates: half at random, and half beside boundaries."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, pairwise

import model_oracle
import numpy as np
from forms import FORMS, Form
from model_oracle import CAREFUL, UNKNOWN, Truth
from oracle import Floats

# The midpoints of these halvings lie within 3e-2 down to 1e-3 of a boundary, as a share of the line
# between two random samples, and on average half as far: as near as the pixels of a fine map come.
# Each further halving doubles the time that an orbit takes to settle beside a bifurcation.
KEPT_HALVINGS = range(5, 11)
# The starts of the second opinions move by this share. ecosweep's steps err by about as much, so a
# fate that such a nudge changes cannot be asked of it.
NUDGE = 1e-6


@dataclass
class Sample:
    form_name: str
    coefficients: Floats
    truth: Truth
    on_boundary: bool

    @property
    def form(self) -> Form:
        return next(form for form in FORMS if form.name == self.form_name)

    @cached_property
    def second_opinions(self) -> list[Truth]:
        """The fates with more care: from the start, and from a start to either side of it."""
        start = model_oracle.start_of(self.form, self.coefficients)
        nudge = NUDGE * np.cos(2 * np.arange(len(start)))
        opinions = []
        for side in (0, 1, -1):
            moved = start * (1 + side * nudge)
            opinions.append(model_oracle.fate(self.form, self.coefficients, CAREFUL, moved))
            if opinions[-1] == UNKNOWN or not opinions[-1].matches(opinions[0]):
                break
        return opinions


def bisect(one: Sample, other: Sample) -> Iterator[Sample]:
    """Ever closer samples to a boundary between two different fates."""
    for halving in range(1, KEPT_HALVINGS.stop):
        between = np.sqrt(one.coefficients * other.coefficients)
        middle = Sample(one.form_name, between, model_oracle.fate(one.form, between), True)
        if halving in KEPT_HALVINGS:
            yield middle
        if middle.truth == UNKNOWN:
            return
        one, other = (middle, other) if middle.truth == one.truth else (one, middle)


def draw(form: Form, count: int, seed: int) -> list[Sample]:
    rng = np.random.default_rng([seed, *form.name.encode()])

    def anywhere() -> Sample:
        coefficients = form.draw(rng)
        return Sample(form.name, coefficients, model_oracle.fate(form, coefficients), False)

    def beside_boundaries() -> Iterator[Sample]:
        # The scattered samples are the first ends, because their fates are known already.
        ends = (it for it in chain(scattered, iter(anywhere, None)) if it.truth != UNKNOWN)
        for one, other in pairwise(ends):
            if one.truth != other.truth:
                yield from bisect(one, other)

    scattered = [anywhere() for _ in range(count - count // 2)]
    return scattered + list(islice(beside_boundaries(), count // 2))
