# The image's config, until your own is mounted at /etc/hartap.

# Docker waits ten seconds before it kills a container, and the recording must be finished by then.
shutdown_timeout: 8s

listeners:
  # A published port does not reach the container's loopback, so this is on all interfaces.
  - listen: ${HARTAP_LISTEN:-:8443}
    tls: self-signed

routes:
  - respond:
      body: "hello client {client}, you were served by tls terminator proxy {peer}\r\n"
