mqtt:
  url: ["mqtts://a:8883", "ws://[::1]/mqtt"]
  prefix: site/gas
  username: u
  password_file: secret
  ca_file: ca.crt
  cert_file: c.crt
  key_file: c.key
  client_id: c
  keepalive: 1min
homeassistant: {discovery: no, prefix: ha}
spool: {max_size: 1.5 MB}
