//! The editor's labels and their bounds, which a canvas hides from browser tests.

use std::sync::{Arc, Mutex, PoisonError};

use egui::{Context, FullOutput, Plugin};
use serde::Serialize;

#[derive(Clone, Serialize)]
pub struct Label {
    text: String,
    /// Left, top, right and bottom, in the canvas's CSS pixels.
    edges: [f64; 4],
}

/// They are gathered from the first time that they are asked for.
#[derive(Clone, Default)]
pub struct Labels(Arc<Mutex<Option<Vec<Label>>>>);

impl Labels {
    pub fn get_latest(&self) -> Vec<Label> {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get_or_insert_default()
            .clone()
    }
}

impl Plugin for Labels {
    fn debug_name(&self) -> &'static str {
        "labels"
    }

    fn output_hook(&mut self, context: &Context, output: &mut FullOutput) {
        let Some(labels) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner) else {
            return;
        };
        context.enable_accesskit();
        let Some(tree) = output.platform_output.accesskit_update.take() else {
            return;
        };
        let nodes = tree
            .nodes
            .iter()
            .filter(|(_, node)| node.role() != egui::accesskit::Role::TextRun);
        *labels = nodes
            .filter_map(|(_, node)| {
                // A menu shows its value, and its label is only what is said when it is pointed at.
                let value = node
                    .value()
                    .filter(|_| node.role() == egui::accesskit::Role::ComboBox);
                let text = value.or(node.label()).or(node.value())?.to_owned();
                let at = node.bounds()?;
                Some(Label {
                    text,
                    edges: [at.x0, at.y0, at.x1, at.y1],
                })
            })
            .collect();
    }
}
