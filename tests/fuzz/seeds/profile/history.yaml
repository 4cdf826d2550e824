format: 1
maker: A
models: {a: {}}
readings: {error_code: {at: 0, type: u32, role: errors}}
error_bits: {used: [0..3, 31], names: {3: low}}
settings: {i: {at: 2, scale: 5, range: 5..60}}
identity: {v: {at: 3, type: s16, bits: 8..15}}
diagnostics: {c: {at: 4, role: clock}, d: {role: clock_drift}}
actions: {s: {at: 4, role: sync_clock}}
history: {records: 9, at: 99, stride: 1, ask_for: 1, words: 7, interval: i}
record: {r: {at: 0, role: record_time}, f: {at: 3, type: u64, cases: {if: {v: 1}, unit: L}}}
clues: {at: 99, reply_words: 7, within: 0..9}
