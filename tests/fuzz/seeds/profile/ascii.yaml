format: 1
maker: A
protocol: ascii
models: {a: {}}
readings:
  f: {at: 0x0310, units: [m³/h, L/s]}
  t: {at: 0x0320, unit: L, role: total, counts: f}
  error_code: {at: 0x0100, role: errors}
# 1.5L/s
