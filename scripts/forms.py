"""The forms of the random models, none of which is Lotka-Volterra.

Populations and rates are of order one. Each coefficient is drawn evenly in its logarithm, from a
range that gives the form several fates. Every start is positive, and no model can blow up.
"""

import re
from dataclasses import dataclass

import numpy as np
from oracle import Floats


@dataclass(frozen=True, eq=False)
class Form:
    family: str
    name: str
    # As a spec has them, separated by semicolons, with each helper before its first use.
    equations: str
    # The least and the greatest value of each coefficient.
    ranges: dict[str, tuple[float, float]]
    # A formula of the coefficients for each variable.
    starts: tuple[str, ...]
    # A formula for the period of the forcing, if there is any.
    season: str | None = None
    # Whether the sum of the variables stays as it starts.
    conserved: bool = False

    @property
    def lines(self) -> list[str]:
        return [line.strip() for line in self.equations.split(";")]

    @property
    def is_map(self) -> bool:
        return "(t+1)" in self.equations

    @property
    def variables(self) -> list[str]:
        return re.findall(r"(\w+)(?:'|\(t\+1\)) =", self.equations)

    def draw(self, rng: np.random.Generator) -> Floats:
        low, high = np.log(list(self.ranges.values())).T
        return np.asarray(np.exp(rng.uniform(low, high)))

    def spec(self, coefficients: Floats | None = None) -> str:
        """The text of a spec, which has no parameters unless their values are given.

        Each is then an axis of one point, so that it is not folded into the equations.
        """
        lines = ["equations = '''", *self.lines, "'''", "[initial]"]
        lines += [f'{x} = "{start}"' for x, start in zip(self.variables, self.starts, strict=True)]
        if coefficients is not None:
            values = zip(self.ranges, coefficients.tolist(), strict=True)
            lines += ["[parameters]", *(f"{name} = [{value!r}]" for name, value in values)]
        return "\n".join(lines) + "\n"


START = (0.02, 1.0)

SATURATING = [
    Form(
        "saturating",
        "crowded_predator",
        "eaten = a*N*P/(1 + b*N); N' = N*(1 - N) - eaten; P' = eaten - m*P - c*P^2",
        {"a": (1, 8), "b": (1, 10), "m": (0.1, 0.8), "c": (0.005, 0.5), "n": START, "p": START},
        ("n", "p"),
    ),
    Form(
        "saturating",
        "group_defence",
        "f = N/(h + N^2); N' = N*(1 - N/K) - f*P; P' = P*(f - m)",
        {"h": (0.5, 1.5), "K": (0.6, 4), "m": (0.25, 0.6), "n": START, "p": START},
        ("n", "p"),
    ),
    Form(
        "saturating",
        "food_chain",
        "f = a*x*y/(1 + b*x); g = c*y*z/(1 + 2*y);"
        "x' = x*(1 - x) - f; y' = f - g - d*y; z' = g - m*z",
        {"a": (3, 6), "b": (1, 4), "c": (0.15, 0.6), "d": (0.3, 0.6), "m": (0.03, 0.12)}
        | {"n": START, "p": START},
        ("n", "p", "1"),
    ),
    Form(
        "saturating",
        "two_consumers",
        "f = a*R/(1 + b*R); g = c*R/(1 + 0.2*R);"
        "R' = R*(1 - R) - f*A - g*B; A' = A*(f - m); B' = B*(g - d)",
        {"a": (2, 6), "b": (1.5, 6), "c": (0.6, 2), "m": (0.3, 0.7), "d": (0.15, 0.5)}
        | {"n": START, "p": START},
        ("0.5", "n", "p"),
    ),
    Form(
        "saturating",
        "parasitoid",
        "H(t+1) = H*exp(r*(1 - H) - a*P); P(t+1) = H*(1 - exp(-a*P))",
        {"r": (0.4, 2.8), "a": (0.7, 4.5), "n": START, "p": START},
        ("n", "p"),
    ),
]

RATIO_DEPENDENT = [
    Form(
        "ratio-dependent",
        "shared_prey",
        "eaten = N*P/(N + P); N' = N*(1 - N) - a*eaten; P' = e*eaten - m*P",
        {"a": (0.7, 2.5), "e": (0.4, 1.5), "m": (0.2, 0.8), "n": START, "p": START},
        ("n", "p"),
    ),
    Form(
        "ratio-dependent",
        "prey_sets_capacity",
        "N' = N*(1 - N) - a*N*P/(h + N); P' = s*P*(1 - P/N)",
        {"a": (0.5, 3), "h": (0.03, 0.4), "s": (0.05, 0.6), "n": (0.2, 1), "p": START},
        ("n", "p"),
    ),
    Form(
        "ratio-dependent",
        "sick_predator",
        "f = N*(S + I)/(h + N); infected = b*S*I/(S + I);"
        "N' = N*(1 - N) - f; S' = f - m*S - infected; I' = infected - (m + v)*I",
        {"h": (0.2, 0.8), "m": (0.25, 0.6), "b": (0.6, 4), "v": (0.2, 1.2), "p": START},
        ("0.5", "p", "0.02"),
    ),
    Form(
        "ratio-dependent",
        "ratio_chain",
        "f = x*y/(x + y); g = y*z/(y + z);"
        "x' = x*(1 - x) - a*f; y' = e*f - d*y - b*g; z' = c*g - m*z",
        {"a": (0.5, 1.8), "e": (0.8, 2), "d": (0.2, 0.6), "b": (0.2, 1.5), "c": (0.4, 1.2)}
        | {"m": (0.2, 0.6), "n": START, "p": START},
        ("0.8", "n", "p"),
    ),
]

STAGED = [
    Form(
        "staged",
        "maturing_consumer",
        "f = a*R/(1 + b*R); R' = R*(1 - R) - f*A; J' = f*A - (g + d)*J; A' = g*J - m*A",
        {"a": (0.8, 6), "b": (0.5, 6), "g": (0.2, 2), "d": (0.05, 0.5), "m": (0.1, 0.6)}
        | {"p": START},
        ("0.5", "0.05", "p"),
    ),
    Form(
        "staged",
        "staged_rivals",
        "J' = b*A - (g + 0.3)*J; A' = g*J - A*(0.4 + A + p*B);"
        "L' = c*B/(1 + B) - (h + 0.3 + q*A)*L; B' = h*L - 0.4*B",
        {"b": (0.5, 3), "c": (0.5, 3), "g": (0.2, 1.5), "h": (0.2, 1.5), "p": (0.2, 3)}
        | {"q": (0.3, 5), "n": START, "k": START},
        ("0.1", "n", "0.1", "k"),
    ),
    Form(
        "staged",
        "cannibal_beetle",
        "L(t+1) = b*A*exp(-c*L - A); P(t+1) = 0.8*L; A(t+1) = P*exp(-k*A) + s*A",
        {"b": (0.8, 12), "c": (0.5, 1.5), "k": (0.2, 10), "s": (0.05, 0.8), "n": START},
        ("1", "0.1", "n"),
    ),
    Form(
        "staged",
        "staged_and_annual",
        "J(t+1) = b*A*exp(-A - p*y); A(t+1) = g*J + s*A; y(t+1) = r*y/(1 + y + q*A)",
        {"b": (1, 30), "g": (0.3, 0.9), "s": (0.05, 0.7), "p": (0.2, 2), "q": (0.2, 2)}
        | {"r": (0.9, 4), "n": START, "k": START},
        ("0.1", "n", "k"),
    ),
]

KINKED = [
    Form(
        "kinks",
        "food_quality",
        "f = c*x*y/(a + x); x' = 1.2*x*(1 - x/min(K, (T - y)/q)) - f;"
        "y' = 0.8*min(1, (T - y)/x)*f - d*y",
        {"c": (0.7, 1), "a": (0.2, 0.35), "K": (0.2, 2.2), "T": (0.5, 1.4), "q": (0.1, 0.16)}
        | {"d": (0.2, 0.3), "n": START, "p": (0.02, 0.4)},
        ("n", "p"),
    ),
    Form(
        "kinks",
        "essential_resources",
        "f = min(R/(a + R), S/(0.3 + S)); g = min(R/(0.3 + R), S/(b + S));"
        "A' = A*(f - D); B' = B*(g - D);"
        "R' = D*(u - R) - p*f*A - g*B; S' = D*(v - S) - f*A - q*g*B",
        {"a": (0.2, 1.5), "b": (0.2, 1.5), "D": (0.2, 0.6), "u": (0.5, 3), "v": (0.5, 3)}
        | {"p": (0.4, 2.5), "q": (0.4, 2.5), "n": START},
        ("n", "0.1", "u", "v"),
    ),
    Form(
        "kinks",
        "capped_intake",
        "f = min(a*N, 1); N' = N*(1 - N/K) - f*P; P' = P*(e*f - m - c*P)",
        {"a": (0.5, 4), "K": (0.5, 12), "e": (0.4, 1), "m": (0.2, 0.5), "c": (0.002, 0.1)}
        | {"n": (0.1, 5), "p": START},
        ("n", "p"),
    ),
    Form(
        "kinks",
        "harvest_above_quota",
        "grown = x*exp(r*(1 - x) - a*y); x(t+1) = grown - h*max(0, grown - Q);"
        "y(t+1) = y*exp(s*(1 - y) - b*x)",
        {"r": (1.2, 3.2), "a": (0.2, 2), "h": (0.2, 0.9), "Q": (0.6, 1.6), "s": (0.4, 1.8)}
        | {"b": (0.2, 1.5), "n": START, "p": START},
        ("n", "p"),
    ),
]

FORCED = [
    Form(
        "forced",
        "seasonal_prey",
        "f = a*N*P/(1 + b*N); N' = N*(1 + s*sin(2*pi*t/T) - N) - f; P' = f - m*P",
        {"a": (1, 4), "b": (0.7, 3.5), "m": (0.35, 0.9), "s": (0.1, 0.9), "T": (4, 14)}
        | {"n": START, "p": START},
        ("n", "p"),
        season="T",
    ),
    Form(
        "forced",
        "seasonal_epidemic",
        "infected = R0*g*(1 + s*cos(2*pi*t))*S*I;"
        "S' = m*(1 - S) - infected; E' = infected - (a + m)*E; I' = a*E - (g + m)*I",
        {"R0": (0.7, 12), "g": (12, 40), "a": (12, 40), "s": (0.05, 0.4), "m": (0.05, 0.2)}
        | {"n": (0.001, 0.01)},
        ("0.9/R0", "n", "n"),
        season="1",
    ),
    Form(
        "forced",
        "pulsed_chemostat",
        "f = a*R/(h + R); g = R/(0.2 + R); R' = D*(u*(1 + s*sin(2*pi*t/T)) - R) - f*A - g*B;"
        "A' = A*(f - D); B' = B*(g - D)",
        {"a": (1.2, 3), "h": (0.4, 1.5), "D": (0.3, 0.8), "u": (0.4, 2), "s": (0.5, 1)}
        | {"T": (5, 30), "n": START},
        ("u", "n", "0.1"),
        season="T",
    ),
    Form(
        "forced",
        "good_and_bad_years",
        "x(t+1) = x*exp(r*(1 + s*cos(2*pi*t/3) - x - a*y)); y(t+1) = k*y/(1 + y + b*x)",
        {"r": (0.8, 2.8), "s": (0.05, 0.5), "a": (0.2, 1.5), "k": (1.2, 3), "b": (0.3, 2)}
        | {"n": START, "p": START},
        ("n", "p"),
        season="3",
    ),
]

CONSERVED = [
    Form(
        "conserved",
        "closed_plankton",
        "uptake = v*N*P/(1 + N); grazed = g*Z*(1 - exp(-P));"
        "N' = 0.3*grazed + m*P + d*Z - uptake; P' = uptake - grazed - m*P; Z' = 0.7*grazed - d*Z",
        {"v": (0.5, 2.5), "g": (0.3, 2), "m": (0.05, 0.4), "d": (0.1, 0.3), "n": (0.1, 5)},
        ("n", "0.2", "0.1"),
        conserved=True,
    ),
    Form(
        "conserved",
        "limited_treatment",
        "infected = b*S*I/(S + I + R); cured = I*(0.3 + c/(1 + k*I));"
        "S' = w*R - infected; I' = infected - cured; R' = cured - w*R",
        {"b": (0.6, 3), "c": (0.4, 2), "k": (3, 60), "w": (0.02, 0.4), "n": (0.005, 0.5)},
        ("1", "n", "0.05"),
        conserved=True,
    ),
    Form(
        "conserved",
        "reef_cover",
        "grazed = g*M/(M + T); M' = a*M*C + s*M*T - grazed; C' = r*T*C - d*C - a*M*C;"
        "T' = grazed + d*C - s*M*T - r*T*C",
        {"g": (0.1, 0.7), "a": (0.05, 0.4), "s": (0.5, 1), "r": (0.6, 1.3), "d": (0.2, 0.6)}
        | {"n": (0.02, 0.48), "p": (0.02, 0.48)},
        ("n", "p", "1 - n - p"),
        conserved=True,
    ),
    Form(
        "conserved",
        "cyclic_game",
        "fx = z - a*y; fy = x - b*z; fz = y - c*x; mean = x*fx + y*fy + z*fz;"
        "x' = x*(fx - mean) + u*(y + z - 2*x); y' = y*(fy - mean) + u*(x + z - 2*y);"
        "z' = z*(fz - mean) + u*(x + y - 2*z)",
        {"a": (0.7, 3), "b": (0.7, 3), "c": (0.7, 3), "u": (0.003, 0.08)}
        | {"n": (0.1, 0.45), "p": (0.1, 0.45)},
        ("n", "p", "1 - n - p"),
        conserved=True,
    ),
]

FORMS = SATURATING + RATIO_DEPENDENT + STAGED + KINKED + FORCED + CONSERVED
FAMILIES = list(dict.fromkeys(form.family for form in FORMS))
