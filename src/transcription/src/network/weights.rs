//! Reads what training stored in an ONNX file: the weights by name, and the properties.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};
use prost::Message;

use super::linear::Linear;
use super::onnx::{Model, Tensor};
use super::ops::LayerNorm;

pub struct Weights {
    tensors: HashMap<String, Tensor>,
    /// The exporter stores equal weights once, and names the others through Identity nodes.
    aliases: HashMap<String, String>,
    properties: HashMap<String, String>,
}

impl Weights {
    pub fn read(onnx: &[u8]) -> Result<Self> {
        let proto = Model::decode(onnx)?;
        let graph = proto.graph.context("the ONNX file has no graph")?;
        let identities = graph
            .node
            .into_iter()
            .filter(|node| node.op_type == "Identity");
        Ok(Self {
            tensors: graph
                .initializer
                .into_iter()
                .map(|tensor| (tensor.name.clone(), tensor))
                .collect(),
            aliases: identities
                .flat_map(|node| node.output.into_iter().zip(node.input))
                .collect(),
            properties: proto
                .metadata_props
                .into_iter()
                .map(|entry| (entry.key, entry.value))
                .collect(),
        })
    }

    pub fn has_property(&self, property: &str) -> bool {
        self.properties.contains_key(property)
    }

    fn get_tokens(&self, property: &str) -> Result<impl Iterator<Item = &str>> {
        let text = self
            .properties
            .get(property)
            .with_context(|| format!("the ONNX property {property} is missing"))?;
        Ok(text
            .split(['[', ']', '{', '}', '"', ':', ',', ' '])
            .filter(|word| !word.is_empty()))
    }

    /// A list, flattened.
    pub fn get_numbers(&self, property: &str) -> Result<Vec<f32>> {
        self.get_tokens(property)?
            .map(|word| Ok(word.parse()?))
            .collect()
    }

    pub fn get_count(&self, property: &str) -> Result<usize> {
        Ok(self
            .get_tokens(property)?
            .next()
            .unwrap_or_default()
            .parse()?)
    }

    /// One of the sizes in the network's shape.
    pub fn get_shape_size(&self, name: &str) -> Result<usize> {
        let size = self
            .get_tokens("shape")?
            .skip_while(|word| *word != name)
            .nth(1)
            .and_then(|word| word.parse().ok());
        size.filter(|size| *size > 0)
            .with_context(|| format!("the ONNX property shape has no valid {name}"))
    }

    fn get_tensor(&self, name: &str) -> Result<&Tensor> {
        // The exporter prefixes the names of a network that is wrapped in another module.
        let find = |name: String| self.tensors.get(self.aliases.get(&name).unwrap_or(&name));
        find(format!("network.{name}"))
            .or_else(|| find(name.into()))
            .with_context(|| format!("the tensor {name} is missing"))
    }

    pub fn get_dimensions(&self, name: &str) -> Result<&[i64]> {
        Ok(&self.get_tensor(name)?.dims)
    }

    /// The length of a tensor's first axis.
    pub fn get_row_count(&self, name: &str) -> Result<usize> {
        Ok(self
            .get_dimensions(name)?
            .first()
            .copied()
            .unwrap_or(0)
            .try_into()?)
    }

    pub fn get_values(&self, name: &str, count: usize) -> Result<Vec<f32>> {
        let bytes = &self.get_tensor(name)?.raw_data;
        ensure!(
            count > 0 && bytes.len() == 4 * count,
            "the tensor {name} has {} bytes, expected {count} floats",
            bytes.len()
        );
        Ok(bytes
            .as_chunks()
            .0
            .iter()
            .map(|bytes| f32::from_le_bytes(*bytes))
            .collect())
    }

    pub fn read_linear(&self, name: &str, inputs: usize, outputs: usize) -> Result<Linear> {
        let weights = self.get_values(&format!("{name}.weight"), inputs * outputs)?;
        let bias = format!("{name}.bias");
        let biases = if self.get_tensor(&bias).is_ok() {
            self.get_values(&bias, outputs)?
        } else {
            vec![0.0; outputs]
        };
        Ok(Linear::new(&weights, &biases))
    }

    pub(super) fn read_layer_norm(&self, name: &str, width: usize) -> Result<LayerNorm> {
        let values = |part| self.get_values(&format!("{name}.{part}"), width);
        Ok(LayerNorm::new(values("weight")?, values("bias")?))
    }
}
