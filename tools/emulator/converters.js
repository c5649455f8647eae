// The 24-bit converters. A conversion is the signal at the middle of the chip's filter, whose shape is not modelled.
import { demand } from './chips.js';

const GPOUT0_CTRL = 0x40008000;
const clip = (value) => Math.min(Math.max(Math.round(value), -0x800000), 0x7fffff);
const bytesOf = (word) => [(word >> 16) & 0xff, (word >> 8) & 0xff, word & 0xff];

function crcCcitt(bytes) {
  let crc = 0xffff;
  for (const byte of bytes) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return crc;
}

export class Ads131m0x {
  mode = 1;
  mostHz = 15e6;
  registers = [0x2400, 0x0500, 0x0510, 0x0f0e, 0, 0, 0, 0, 0, 0];
  answer = 0xff24;
  queue = [];

  // `faults` has `slowest_ratio`, and `damage_s`: when one frame has a wrong bit.
  constructor(pico, ground, pins, faults) {
    Object.assign(this, { pico, ground, faults, ready: pico.mcu.gpio[pins.CONVERTER_READY] });
    this.inputs = [...Array(faults.converter === 'ads131m08' ? 8 : 4).keys()];
    this.latest = this.inputs.map(() => 0);
    this.registers[0] = 0x2000 | (this.inputs.length << 8);
    this.ready.setInputValue(true);
    pico.mcu.gpio[pins.CONVERTER_RESET].addListener(() => {
      this.queue = [];
      this.wasCutShort = false;
      this.registers[9] = 0;
      this.ready.setInputValue(true);
    });
    this.#convert();
  }

  #convert() {
    const { pico } = this;
    const running = pico.mcu.readUint32(GPOUT0_CTRL) & 0x800 && pico.mcu.gpio[21].functionSelect === 8;
    if (!running) return pico.at(pico.nowNs + 1e6, () => this.#convert());
    const modulatorNs = (2 * 8 * pico.mcu.readUint32(GPOUT0_CTRL + 4)) / 256;
    const ratio = Math.min(128 << ((this.registers[3] >> 2) & 7), this.faults.slowest_ratio);
    pico.at(pico.nowNs + ratio * modulatorNs, () => {
      const middleNs = pico.nowNs - ((3 * 1023 + ratio - 1024) / 2) * modulatorNs;
      const gain = (channel) => 2 ** ((this.registers[4 + (channel >> 2)] >> (4 * (channel & 3))) & 7);
      const input = (channel) => (this.registers[9] ? (2 / 15) * 2 ** 23 : gain(channel) * this.ground(channel, middleNs));
      this.queue.push(this.inputs.map((channel) => (this.registers[3] & (0x100 << channel) ? clip(input(channel)) : 0)));
      if (this.queue.length > 2) this.queue.shift();
      this.ready.setInputValue(true);
      pico.at(pico.nowNs + 100, () => this.ready.setInputValue(false));
      this.#convert();
    });
  }

  reply(heard) {
    if (!heard.length) {
      this.latest = this.queue.shift() ?? this.latest;
      if (!this.queue.length) this.ready.setInputValue(true);
      const bytes = [this.answer << 8, ...this.latest].flatMap(bytesOf);
      this.frame = [...bytes, ...bytesOf(crcCcitt(bytes) << 8)];
      if (this.faults.damage_s && this.pico.nowNs > this.faults.damage_s * 1e9) {
        this.faults.damage_s = 0;
        this.frame[3] ^= 0x10;
      }
    }
    return this.frame[heard.length];
  }

  end(bytes) {
    // A reader may be stopped in the middle of a frame. Nothing may then be asked of the chip until its SYNC/RESET pulses.
    demand(!this.wasCutShort, 'ADS131M0x: a frame after one that was cut short');
    const missing = 3 * this.inputs.length + 6 - bytes.length;
    this.wasCutShort = missing > 0 && !bytes.some(Boolean);
    if (this.wasCutShort) return;
    demand(!missing, 'ADS131M0x: not a whole frame');
    const command = (bytes[0] << 8) | bytes[1];
    const address = (command >> 7) & 0x3f;
    if (!command) this.answer = this.registers[2] & 0x0700;
    else if ((command & 0xe07f) === 0xa000) this.answer = this.registers[address];
    else {
      demand((command & 0xe07f) === 0x6000 && address >= 2, `ADS131M0x: command ${command}`);
      this.registers[address] = (bytes[3] << 8) | bytes[4];
      this.answer = 0x4000 | (address << 7);
    }
  }
}

const ADS1256_MEANS = { 0xf0: 1, 0xb0: 15 };
const TEST_VOLTS = 0.0359; // between AIN2 and AIN3

export class Ads1256 {
  mode = 1;
  mostHz = 1.92e6;
  registers = [0x30, 0x01, 0x20, 0xf0];
  latest = 0;
  calibratedNs = 0;

  constructor(pico, ground, pins, faults) {
    Object.assign(this, { pico, ground, ready: pico.mcu.gpio[pins.CONVERTER_READY] });
    this.sincNs = 1e9 / 30_000 / (1 + faults.converter_ppm / 1e6);
    this.#convert();
  }

  #convert() {
    const { pico } = this;
    const mean = ADS1256_MEANS[this.registers[3]];
    demand(mean, `ADS1256: DRATE ${this.registers[3]}`);
    pico.at(pico.nowNs + mean * this.sincNs, () => {
      this.#convert();
      if (pico.nowNs < this.calibratedNs) return;
      const middleNs = pico.nowNs - ((mean + 4) / 2) * this.sincNs;
      const codes = mean === 1 ? 0 : this.registers[1] === 0x23 ? (TEST_VOLTS / 5) * 2 ** 23 : this.ground(0, middleNs);
      this.latest = clip(codes * 2 ** (this.registers[2] & 7));
      this.ready.setInputValue(true);
      pico.at(pico.nowNs + 2000, () => this.ready.setInputValue(pico.nowNs < this.calibratedNs));
    });
  }

  reply(heard, sinceLastByteNs) {
    const [command] = heard;
    const first = command === 0x01 ? 1 : command >> 4 === 1 ? 2 : Infinity;
    if (heard.length < first) return 0;
    if (heard.length === first) {
      demand(sinceLastByteNs >= 6510, 'ADS1256: read before t6');
      this.frame = first === 1 ? bytesOf(this.latest) : this.registers.slice(command & 15);
    }
    return this.frame[heard.length - first];
  }

  end([command, count, ...values]) {
    demand(this.pico.nowNs >= this.calibratedNs, 'ADS1256: addressed while it calibrates');
    if (command === 0xfe) this.registers = [0x30, 0x01, 0x20, 0xf0];
    else if (command === 0xf0) this.calibratedNs = this.pico.nowNs + 2.6e6;
    else if (command >> 4 === 5) this.registers.splice(command & 15, count + 1, ...values);
    else demand([0x01, 0x0f, 0x10].includes(command), `ADS1256: command ${command}`);
    if (command === 0x01 || command === 0xf0) this.ready.setInputValue(true);
  }
}
