x-water: &water {model: dwyer-uxf3, parity: O, stop_bits: 1, timeout: 90ms, standby: 30ms, retries: 3}
buses:
  - port: rtu+tcp://host:4001
    meters:
      - {<<: *water, name: a, address: 1, timezone: +09:00}
      - {<<: [*water], name: b, address: 2}
