// The listeners come before any import: without one, SIGUSR1 opens Node's debugger. A signal to the whole
// process group is for the supervisor to act on.
for (const signal of ['SIGUSR1', 'SIGUSR2', 'SIGHUP', 'SIGINT', 'SIGTERM']) process.on(signal, () => {});

// The kernel closes the channel however the supervisor ends, so no worker outlives it.
process.on('disconnect', () => process.exit(1));
if (!process.connected) process.exit(1);

// Node defines these through getters, and each request uses them dozens of times.
for (const [name, value] of Object.entries({ Buffer, performance }))
  Object.defineProperty(globalThis, name, { value, writable: true });

(await import('../v8-inspector.js')).closeUnaskedInspector();
(await import('./worker.js')).runWorker();
