// The audio thread. It only moves samples: the input to the engine worker, and Bowline's own sound back.

/** In blocks. Beyond this, sound that has piled up during a stall is dropped. */
const MAX_QUEUE_BLOCKS = 40;
const MAX_PREBUFFER_BLOCKS = 16;

class TransferProcessor extends AudioWorkletProcessor {
  /** @type {MessagePort | undefined} */
  enginePort;
  /** The left channel and then the right. Posting copies it, so it is used again. */
  message = { block: new Float32Array(0), at: 0 };
  /** @type {Float32Array[]} */
  queue = [];
  /** The blocks to gather before playing. It grows each time that the engine worker is audibly late. */
  prebufferBlocks = 4;
  isPlaying = false;
  wasSounding = false;

  constructor() {
    super();
    this.port.onmessage = ({ ports: [enginePort] }) => {
      this.enginePort?.close();
      this.enginePort = enginePort;
      enginePort.onmessage = ({ data }) => this.queue.push(data);
    };
  }

  /** @param {Float32Array[][]} inputs
   * @param {Float32Array[][]} outputs
   * @returns {boolean} */
  process(inputs, outputs) {
    const output = outputs[0][0];
    this.post(inputs[0], output.length);
    this.play(output);
    return true;
  }

  /** @param {Float32Array[]} channels None, while nothing is connected.
   * @param {number} length */
  post(channels, length) {
    if (this.message.block.length !== 2 * length) this.message.block = new Float32Array(2 * length);
    const { block } = this.message;
    if (channels.length === 0) block.fill(0);
    for (let index = 0; index < channels.length; index++) block.set(channels[index], index * length);
    this.message.at = Date.now();
    this.enginePort?.postMessage(this.message);
  }

  /** @param {Float32Array} output */
  play(output) {
    const { queue } = this;
    if (queue.length > MAX_QUEUE_BLOCKS) queue.splice(0, queue.length - this.prebufferBlocks);
    this.isPlaying ||= queue.length >= this.prebufferBlocks;
    const block = this.isPlaying ? queue.shift() : undefined;
    if (block) {
      output.set(block);
    } else if (this.wasSounding) {
      this.prebufferBlocks = Math.min(this.prebufferBlocks + 2, MAX_PREBUFFER_BLOCKS);
    }
    this.isPlaying = block !== undefined;
    this.wasSounding = output[output.length - 1] !== 0;
  }
}

registerProcessor("transfer", TransferProcessor);
