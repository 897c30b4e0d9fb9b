# yaml-language-server: $schema=hartap.schema.json
#
# A proxy that needs nothing else running: https://localhost:8443 leads to a second listener of the same
# daemon, which greets the client. Every key is described in docs/config.md.

# certs/, recordings/ and .hartap/ go beside this folder, not into it.
state_dir: ..

listeners:
  - name: public
    listen: 127.0.0.1:8443
    tls: self-signed

  # Stands in for an application. It learns the client's address from the PROXY header.
  - name: greeter
    listen: 127.0.0.1:62801
    tls: off
    accept_proxy: { from: [127.0.0.1] }

routes:
  # For your own application, write its URL here: `upstream: http://127.0.0.1:3000`.
  - listener: public
    upstream: greeter

  # Each request passes both routes, and one entry for it is enough.
  - listener: greeter
    record: false
    respond:
      body: "hello client {client}, you were served by tls terminator proxy {peer}\r\n"

upstreams:
  greeter:
    targets: [http://127.0.0.1:62801]
    send_proxy: v2
