/// A bit-exact delay line for one channel.
pub struct DelayLine {
    samples: Vec<f32>,
    position: usize,
}

impl DelayLine {
    pub fn new(length: usize) -> Self {
        Self {
            samples: vec![0.0; length],
            position: 0,
        }
    }

    pub fn clear(&mut self) {
        self.samples.fill(0.0);
    }

    pub fn process(&mut self, mut block: &mut [f32]) {
        while !block.is_empty() && !self.samples.is_empty() {
            let count = block.len().min(self.samples.len() - self.position);
            let (now, rest) = block.split_at_mut(count);
            now.swap_with_slice(&mut self.samples[self.position..][..count]);
            self.position = (self.position + count) % self.samples.len();
            block = rest;
        }
    }
}
