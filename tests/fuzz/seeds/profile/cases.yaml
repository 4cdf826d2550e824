format: 1
maker: A
models: {a: {title: T, medium: gas}}
line: {baud: [9600, 4800], parity: odd, stop_bits: 2}
addresses: {range: 0..255, factory: 1, broadcast: false}
timing: {fastest: 5ms, read: 1s, standby: 9ms, retries: 3}
registers: {largest_read: 9, addresses_count: bytes}
store: {at: 80, word: 1, takes: 2s}
options: {o: {choices: [1, 2], required: true}}
defaults: {settings: {write: multiple, store: true, order: CDAB}}
readings:
  f: {at: 0, read: input, type: float, unit_of: u}
  t: {at: 4, type: u48, scale: 0.01, unit: L, role: total, counts: f, cases: {if: {c: true}, scale: 5}}
settings:
  c: {at: 2, choices: [false, true], if_lacking: false, changes: u, alone: true}
  u: {at: 10, choices: [L/s, {value: m³/h, restricted: true}], cases: [{if: {o: [2]}, choices: {3: gal/d}}]}
  d: {at: 12, type: double, range: 0.., needs: {c: on}, only_if: {o: 1}}
  s: {at: 20, type: s32, scale: 0.1, step: 1, range: -5..9, also: 20}
  n: {at: 24, type: text, words: 2}
  g: {at: 28, type: digits12, read: never}
  a: {at: 34, range: 1..9, role: address}
  b: {at: 36, choices: [4800, 9600], role: baud}
actions: {z: {at: 40, write: coil, word: 0, silence: 5s, changes: everything}}
clues: [{at: 0, gives: refusal}, {at: 2, tells: o, answer: 1, refusal: 2}]
