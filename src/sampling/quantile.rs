//! Turns a draw between 0 and 1 into one from a distribution. Inverting the distribution function
//! keeps a design's strata, which rejection or the Box-Muller transform would not.

use crate::spec::Distribution;

#[derive(Clone, Copy, Debug)]
pub(super) struct Quantile {
    distribution: Distribution,
    /// The logarithms of a log-uniform distribution's bounds.
    logs: [f64; 2],
}

impl Quantile {
    pub(super) fn new(distribution: Distribution) -> Self {
        let logs = match distribution {
            Distribution::LogUniform { low, high } => [low, high].map(libm::log),
            _ => [0.0; 2],
        };
        Self { distribution, logs }
    }

    pub(super) fn at(self, share: f64) -> f64 {
        let between = |[low, high]: [f64; 2]| low + (high - low) * share;
        match self.distribution {
            Distribution::Uniform { low, high } => between([low, high]).min(high),
            Distribution::LogUniform { low, high } => {
                libm::exp(between(self.logs)).clamp(low, high)
            }
            Distribution::Normal { mean, sd } => mean + sd * standard_normal(share),
            Distribution::LogNormal { mu, sigma } => libm::exp(mu + sigma * standard_normal(share)),
        }
    }
}

/// Wichura's algorithm AS 241 (1988), good to 16 digits. The break points belong to his fits.
fn standard_normal(share: f64) -> f64 {
    let ratio = |fit: Ratio, x: f64| {
        let [above, below] = fit.map(|terms| terms.iter().fold(0.0, |sum, term| sum * x + term));
        above / below
    };
    let offset = share - 0.5;
    if offset.abs() <= 0.425 {
        return offset * ratio(CENTRE, 0.180625 - offset * offset);
    }
    let depth = (-libm::log(share.min(1.0 - share))).sqrt();
    let size =
        if depth <= 5.0 { ratio(TAIL_FIT, depth - 1.6) } else { ratio(FAR_TAIL, depth - 5.0) };
    size.copysign(offset)
}

/// The coefficients of a numerator and a denominator, highest power first.
type Ratio = [[f64; 8]; 2];

const CENTRE: Ratio = [
    [
        2509.0809287301227,
        33430.57558358813,
        67265.7709270087,
        45921.95393154987,
        13731.69376550946,
        1971.5909503065513,
        133.14166789178438,
        3.3871328727963665,
    ],
    [
        5226.495278852854,
        28729.085735721943,
        39307.89580009271,
        21213.794301586597,
        5394.196021424751,
        687.1870074920579,
        42.31333070160091,
        1.0,
    ],
];
const TAIL_FIT: Ratio = [
    [
        0.0007745450142783414,
        0.022723844989269184,
        0.2417807251774506,
        1.2704582524523684,
        3.6478483247632045,
        5.769497221460691,
        4.630337846156546,
        1.4234371107496835,
    ],
    [
        1.0507500716444169e-09,
        0.0005475938084995345,
        0.015198666563616457,
        0.14810397642748008,
        0.6897673349851,
        1.6763848301838038,
        2.053191626637759,
        1.0,
    ],
];
const FAR_TAIL: Ratio = [
    [
        2.0103343992922881e-07,
        2.7115555687434876e-05,
        0.0012426609473880784,
        0.026532189526576124,
        0.29656057182850487,
        1.7848265399172913,
        5.463784911164114,
        6.657904643501103,
    ],
    [
        2.0442631033899397e-15,
        1.421511758316446e-07,
        1.8463183175100548e-05,
        0.0007868691311456133,
        0.014875361290850615,
        0.1369298809227358,
        0.599832206555888,
        1.0,
    ],
];
