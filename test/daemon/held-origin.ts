// An origin whose answers the test releases, so that a request is known to be running at the moment that matters.
import { createServer } from 'node:http';
import { WebSocket, WebSocketServer } from 'ws';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { until } from '../support/portable/until.js';
import { listen } from '../support/scratch.js';

/** Holds requests for /held, echoes WebSocket messages, and answers anything else with `name`. */
export async function heldOrigin(name = 'origin') {
  const held = [];
  const seen = { connections: 0, headers: undefined };
  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
    seen.headers = request.headers;
    if (request.url === '/held') held.push(response);
    else request.resume().on('end', () => response.end(name));
  });
  server.on('connection', () => seen.connections++);
  new WebSocketServer({ server }).on('connection', (socket) => {
    socket.on('error', () => {}).on('message', (data) => socket.send(String(data)));
  });
  return {
    url: `http://127.0.0.1:${await listen(server)}`,
    seen,
    holding: (count = 1) => until(() => held.length >= count),
    release: () => held.splice(0).forEach((response) => response.end('released')),
  };
}

/** Gives a function that sends a message and gives its echo. */
export async function openWebSocket({ port, ca }) {
  const socket = new WebSocket(`wss://127.0.0.1:${port}/socket`, { ca });
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  return async (text) => {
    socket.send(text);
    return String((await once(socket, 'message'))[0]);
  };
}
