import type { Config } from './schema/config.js';

/** What runs when there is no config file: config/hartap.yaml, with its state in the working directory. */
export const demoConfig = {
  listeners: [
    { name: 'public', listen: '127.0.0.1:8443', tls: 'self-signed' },
    { name: 'greeter', listen: '127.0.0.1:62801', tls: 'off', accept_proxy: { from: ['127.0.0.1'] } },
  ],
  routes: [
    { listener: 'public', upstream: 'greeter' },
    {
      listener: 'greeter',
      record: false,
      respond: { body: 'hello client {client}, you were served by tls terminator proxy {peer}\r\n' },
    },
  ],
  upstreams: { greeter: { targets: ['http://127.0.0.1:62801'], send_proxy: 'v2' } },
} satisfies Config;
