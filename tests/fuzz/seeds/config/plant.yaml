gateway: plant-1
state_dir: /var/lib/flowgate
buses:
  - name: boiler-house
    port: /dev/ttyUSB0
    rs485: true
    baud: 9600
    margin: 2ms
    meters:
      - name: boiler
        label: ボイラー 1号機
        model: aichi-ux-uz
        address: 0x01
        interval: 1.5s
        options: {pressure_sensor: true, series: ux, diameter: 40}
        access: all
        error_names: {3: low_battery}
      - name: compressor
        model: aichi-as-we
        address: 2
        options: {diameter: 50}
        history: all
        timezone: Asia/Tokyo
        auto_sync_clock: true
