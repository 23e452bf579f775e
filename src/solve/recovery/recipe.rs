//! The settings of each run of training. No one setting suits all plants, so short runs with different ones are tried.

pub struct Recipe {
    /// The horizon, as a multiple of the usual one.
    pub patience: usize,
    /// A later cost counts less toward the gradient, by a factor e over this fraction of the horizon. That gives up
    /// some accuracy for a gradient that does not swing wildly from start to start.
    pub memory: f64,
    /// The cost of a step is about ln(1 + V/core) up to V = saturation, and then levels off. Where it is level, only
    /// an orbit's nearest passes count, which rewards swinging over waiting.
    pub core: f64,
    pub saturation: f64,
    /// No start's gradient is longer than this fraction of the batch's are.
    pub clipping_quantile: f64,
    /// The fraction of the starts that are uniform in the box. The others seek the edge of what can be saved.
    pub uniform_share: f64,
    /// The network's arguments at the faces of the box.
    pub sharpness: f64,
    /// In half-widths. Nearer the equilibrium, the network fades out.
    pub fade_radius: f64,
    /// The cost of the network's squared output, where it is faded out. Without it the network can make false equilibria
    /// beside the true one. With too much, it cannot overrule the linear controller further out.
    pub restraint: f64,
    /// Added to the diagonal of the quadratic form, so that no state is overlooked.
    pub least_weight: f64,
    /// Adam's highest learning rate.
    pub rate: f64,
}

const USUAL: Recipe = Recipe {
    patience: 1,
    memory: 0.22,
    core: 0.1,
    saturation: f64::INFINITY,
    clipping_quantile: 0.3,
    uniform_share: 0.5,
    sharpness: 2.0,
    fade_radius: 0.1,
    restraint: 0.03,
    least_weight: 0.0,
    rate: 0.01,
};

/// For a plant with slow modes, which a free network would upset near the equilibrium.
const RESTRAINED: Recipe = Recipe {
    fade_radius: 0.15,
    restraint: 3.0,
    least_weight: 0.1,
    ..USUAL
};

pub const RECIPES: [Recipe; 5] = [
    USUAL,
    // For a plant that must swing many times.
    Recipe {
        saturation: 0.1,
        memory: 0.25,
        ..USUAL
    },
    // For tight ranges, where many starts are hopeless.
    Recipe {
        clipping_quantile: 0.75,
        uniform_share: 0.0,
        sharpness: 1.0,
        ..USUAL
    },
    Recipe {
        saturation: 0.1,
        memory: 0.25,
        ..RESTRAINED
    },
    // For a plant that must go far out of its way.
    Recipe {
        patience: 2,
        memory: 0.4,
        core: 0.01,
        clipping_quantile: 0.75,
        uniform_share: 0.25,
        rate: 0.005,
        ..RESTRAINED
    },
];
