#!/usr/bin/env node
// Before any import, and for good: while there is no listener, SIGUSR1 opens Node's debugger.
process.on('SIGUSR1', () => {});

(await import('../daemon/v8-inspector.js')).closeUnaskedInspector();
process.exitCode = await (await import('./program.js')).main(process.argv);
