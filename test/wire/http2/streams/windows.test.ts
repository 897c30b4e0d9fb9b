import { expect, test } from 'vitest';
import { ConnectionWindow, StreamWindow } from '../../../../src/wire/http2/streams/windows.js';

const KIB = 1024;

test('a window reaches its assured size though stalled streams hold the whole reserve', () => {
  const connection = new ConnectionWindow();
  const grown = () => {
    const window = new StreamWindow({ windowBytes: 128 * KIB, assuredWindowBytes: 512 * KIB }, connection);
    for (let i = 0; i < 10; i++) {
      const bytes = window.openBytes;
      window.receive(bytes);
      window.release(bytes);
    }
    return window;
  };
  const windows = Array.from({ length: 10 }, grown);
  expect([windows[0].openBytes, windows.at(-1).openBytes]).toEqual([8192 * KIB, 512 * KIB]);
  windows.forEach((window) => window.close());
  expect(connection.reserveBytes).toBe(new ConnectionWindow().reserveBytes);
});
