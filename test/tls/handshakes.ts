// A client that shows what TLS did.
import { once } from 'node:events';
import { connect } from 'node:tls';

/** The leaf that the server presents, as an X509Certificate. It is verified only if `ca` is given. */
export async function presented(port, servername, options = {}) {
  const socket = connect({
    host: '127.0.0.1',
    port,
    servername,
    rejectUnauthorized: 'ca' in options,
    ...options,
  });
  try {
    await once(socket, 'secureConnect');
    return socket.getPeerX509Certificate();
  } finally {
    socket.destroy();
  }
}

/**
 * One HTTP/1.1 request on a connection of its own; it never rejects. `text` is all that came back, `session`
 * resumes the connection, and `error` is why it broke.
 */
export function visit(port, { headers = [], ...options } = {}) {
  return new Promise((resolve) => {
    const result = { text: '' };
    const socket = connect({
      host: '127.0.0.1',
      port,
      servername: 'localhost',
      rejectUnauthorized: false,
      ...options,
    });
    socket.on('secureConnect', () => {
      Object.assign(result, { version: socket.getProtocol(), resumed: socket.isSessionReused() });
      const host = options.servername ?? 'localhost';
      socket.write(['GET / HTTP/1.1', `Host: ${host}`, 'Connection: close', ...headers, '', ''].join('\r\n'));
    });
    socket.on('session', (session) => (result.session = session));
    socket.on('data', (chunk) => (result.text += chunk));
    socket.on('error', (error) => (result.error = error));
    socket.on('close', () => resolve(result));
  });
}
