# A start for /etc/hartap/hartap.yaml.

# The unit creates both. Naming them lets `sudo hartap status` find them from outside the unit too.
state_dir: /var/lib/hartap
run_dir: /run/hartap

admin: { listen: 127.0.0.1:9901 }

listeners:
  - listen: :443
    tls: self-signed
    # tls:
    #   certificates: [{ cert: fullchain.pem, key: privkey.pem }]

routes:
  - upstream: http://127.0.0.1:3000
