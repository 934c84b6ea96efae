//! Draws takes, scores and activations, for the editor and for exported files.

pub mod engraving;
pub mod heatmap;
pub mod history_chart;
pub mod monitor;
pub mod plot;
pub mod rasterizer;
pub mod theme;
