//! The encoder, its layers and its weights.
//!
//! ```text
//! Features --> FrontEnd --> Embedding --> Encoder --> context
//!                               `------------------------+--> OutputHead --> Activations
//! ```
//!
//! `models/training/network.py` defines the network. Its operations are so small that a graph
//! runtime spends most of its time between nodes, so they are implemented directly.

mod activations;
mod conformer_layer;
mod encoder;
mod front_end;
mod front_end_state;
mod gru;
mod linear;
pub mod mlp;
mod onnx;
pub mod ops;
mod output_head;
mod shape;
mod weights;

pub use self::activations::{
    Activations, OUTPUTS_PER_KEY, STREAM_COUNT, compute_mean, get_following_frames, to_log_odds,
    to_probability,
};
pub use self::encoder::{Encoder, Network};
pub use self::front_end::Embedding;
pub use self::front_end_state::FrontEndState;
pub use self::gru::{Gru, GruCell};
pub use self::linear::Linear;
pub use self::output_head::Projection;
pub use self::shape::Shape;
pub use self::weights::Weights;
