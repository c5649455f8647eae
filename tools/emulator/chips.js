// An SPI bus, and the chips of the 12-bit front end. Each throws on a wrong command, mode, speed or settling time.
const VOLTS = 3.0; // supply and reference of the 12-bit front end
const COUNTS_A_VOLT = (4096 * 64) / VOLTS;
const RAIL_VOLTS = 0.05;
const SETTLE_NS = 10_000;
const TEST_VOLTS = 0.0196; // at the amplifier's input 0, above the bias

export function demand(condition, complaint) {
  if (!condition) throw new Error(complaint);
}

export class Bus {
  #lastByteNs = 0;
  #bits = 0; // of the byte under way

  constructor(pico, number) {
    this.pico = pico;
    this.spi = pico.mcu.spi[number];
    this.selected = new Set();
    let reply = 0;
    const done = pico.clock.createAlarm(() => {
      this.#lastByteNs = pico.nowNs;
      this.spi.completeTransmit(reply);
    });
    this.spi.onTransmit = (byte) => {
      const chip = this.#chip(this.spi.clockFrequency);
      demand(!chip || this.spi.spiMode === chip.mode, `${chip?.constructor.name}: SPI mode ${this.spi.spiMode}`);
      reply = chip ? (chip.exchange?.(byte) ?? this.#reply(chip)) : 0xff;
      if (!chip?.exchange) chip?.heard.push(byte);
      done.schedule(8e9 / this.spi.clockFrequency);
    };
  }

  // The same chips, when PIO or the processor moves the pins one edge at a time.
  watchPins({ SCK, MOSI, MISO }) {
    const [clock, mosi, miso] = [SCK, MOSI, MISO].map((pin) => this.pico.mcu.gpio[pin]);
    let [high, heard, reply, roseNs] = [false, 0, 0, -Infinity];
    clock.addListener(() => {
      const level = clock.outputEnable && clock.outputValue;
      if (level === high) return;
      high = level;
      const chip = this.#chip(high ? 1e9 / (this.pico.nowNs - roseNs) : 0);
      if (!chip) return;
      if (high) {
        roseNs = this.pico.nowNs;
        if (chip.mode) reply = this.#bits ? reply : this.#reply(chip);
        miso.setInputValue(!!(reply & (0x80 >> this.#bits)));
      }
      if (high === !!chip.mode) return; // mode 0 listens at the rising edge, and mode 1 at the falling one
      heard = ((heard << 1) | mosi.outputValue) & 0xff;
      this.#bits = (this.#bits + 1) % 8;
      if (this.#bits) return;
      chip.heard.push(heard);
      this.#lastByteNs = this.pico.nowNs;
    });
  }

  #chip(hertz) {
    demand(this.selected.size <= 1, 'two chips are selected');
    const [chip] = this.selected;
    demand(!chip || hertz <= chip.mostHz, `${chip?.constructor.name}: clock of ${hertz} Hz`);
    return chip;
  }

  #reply(chip) {
    return chip.reply?.(chip.heard, this.pico.nowNs - this.#lastByteNs) ?? 0;
  }

  attach(pin, chip) {
    const gpio = this.pico.mcu.gpio[pin];
    chip.heard = [];
    gpio.addListener(() => {
      if (gpio.outputEnable && !gpio.outputValue) return this.selected.add(chip);
      if (!this.selected.delete(chip)) return;
      this.#bits = 0;
      if (chip.heard.length) chip.end(chip.heard.splice(0));
    });
    return chip;
  }
}

export class Pga116 {
  mode = 0;
  mostHz = 10e6;
  setting = 0;
  changedNs = 0;

  constructor(pico, ground) {
    Object.assign(this, { pico, ground });
  }

  end([command, setting, ...rest]) {
    demand(command === 0x2a && setting < 0x80 && !rest.length, `PGA116: command ${command}, ${setting}`);
    if (setting !== this.setting) this.changedNs = this.pico.nowNs;
    this.setting = setting;
  }

  output() {
    demand(this.pico.nowNs - this.changedNs >= SETTLE_NS, 'PGA116: read before it settled');
    const channel = this.setting & 15;
    const signal = () => this.ground(channel - 1, this.pico.nowNs) / COUNTS_A_VOLT;
    const input = channel === 12 ? -VOLTS / 2 : channel === 15 ? 0 : channel ? signal() : TEST_VOLTS;
    return Math.min(Math.max(VOLTS / 2 + input * 2 ** (this.setting >> 4), RAIL_VOLTS), VOLTS - RAIL_VOLTS);
  }
}

export class Mcp3201 {
  mode = 0;
  mostHz = 800e3;

  constructor(amplifier) {
    this.amplifier = amplifier;
  }

  reply(heard) {
    if (heard.length) return ((this.code << 1) & 0xfe) | ((this.code >> 1) & 1);
    this.code = Math.round((this.amplifier.output() / VOLTS) * 4096);
    return 0xc0 | (this.code >> 7);
  }

  end(bytes) {
    demand(bytes.length === 2, 'MCP3201: not 16 clocks');
  }
}

export class Mcp4822 {
  mode = 0;
  mostHz = 20e6;
  outputs = [null, null];

  constructor(onVolts) {
    this.onVolts = onVolts;
  }

  end(bytes) {
    demand(bytes.length === 2, 'MCP4822: not 16 clocks');
    const word = (bytes[0] << 8) | bytes[1];
    this.outputs[word >> 15] = word & 0x1000 ? (word & 0xfff) * (word & 0x2000 ? 0.0005 : 0.001) : null;
    if (word >> 15) this.onVolts(this.outputs.includes(null) ? 0 : this.outputs[0] - this.outputs[1]);
  }
}
