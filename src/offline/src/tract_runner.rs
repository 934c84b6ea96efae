//! Runs an ONNX graph with tract: the separator's, the note decoder's, or in tests any network's.

use std::sync::Arc;

use anyhow::{Context, Result};
use tract_onnx::pb;
use tract_onnx::prelude::*;

/// A graph, compiled.
#[derive(Clone)]
pub struct TractRunner {
    runnable: Arc<TypedRunnableModel>,
    shapes: Vec<Vec<usize>>,
}

fn get_input_shape(input: &pb::ValueInfoProto, open_length: usize) -> Option<Vec<usize>> {
    let pb::type_proto::Value::TensorType(tensor) = input.r#type.as_ref()?.value.as_ref()?;
    let length = |axis: &pb::tensor_shape_proto::Dimension| match axis.value {
        Some(pb::tensor_shape_proto::dimension::Value::DimValue(length)) => length as usize,
        _ => open_length,
    };
    Some(tensor.shape.as_ref()?.dim.iter().map(length).collect())
}

fn copy_outputs(outputs: &[TValue]) -> Result<Vec<Vec<f32>>> {
    outputs
        .iter()
        .map(|output| Ok(output.try_as_plain_ram()?.as_slice()?.to_vec()))
        .collect()
}

/// On Windows, tract runs `wmic` to query the cache sizes. That is slow, and under Wine it never
/// returns. This makes tract query them once while `wmic` is not on the path, so that it uses its
/// defaults.
#[cfg(windows)]
fn keep_tract_from_starting_wmic() {
    use std::env::{join_paths, set_var, split_paths, var_os};

    let path = var_os("PATH").unwrap_or_default();
    let others =
        join_paths(split_paths(&path).filter(|directory| !directory.join("wmic.exe").exists()));
    // SAFETY: on Windows, any thread may change the environment.
    unsafe {
        set_var("PATH", others.unwrap_or_default());
        tract_onnx::tract_core::tract_linalg::cache::cache_info();
        set_var("PATH", path);
    }
}

impl TractRunner {
    /// Compiles `onnx`, with every dynamic axis fixed to `chunk_length`.
    pub fn new(mut onnx: &[u8], chunk_length: usize) -> Result<Self> {
        #[cfg(windows)]
        {
            static ASKED: std::sync::Once = std::sync::Once::new();
            ASKED.call_once(keep_tract_from_starting_wmic);
        }
        let reader = tract_onnx::onnx().with_ignore_output_shapes(true);
        let proto = reader.proto_model_for_read(&mut onnx)?;
        let inputs = proto.graph.iter().flat_map(|graph| &graph.input);
        let shapes: Option<Vec<_>> = inputs
            .map(|input| get_input_shape(input, chunk_length))
            .collect();
        let shapes = shapes.context("an input has no shape")?;
        let mut model = reader.model_for_proto_model(&proto)?;
        for (index, shape) in shapes.iter().enumerate() {
            model.set_input_fact(index, f32::fact(shape).into())?;
        }
        Ok(Self {
            runnable: model.into_optimized()?.into_runnable()?,
            shapes,
        })
    }

    pub fn run(&self, inputs: &[&[f32]]) -> Result<Vec<Vec<f32>>> {
        let tensors = self
            .shapes
            .iter()
            .zip(inputs)
            .map(|(shape, item)| Ok(Tensor::from_shape(shape, item)?.into()));
        copy_outputs(&self.runnable.run(tensors.collect::<Result<_>>()?)?)
    }
}
