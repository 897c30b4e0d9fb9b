/** How a command asks the daemon. */
import type { Socket } from 'node:net';
import { codeOf, HartapError, messageOf } from '../../core/errors.js';
import { connectTo } from '../../core/system/unix-socket.js';
import type { Commands, ControlReply } from './protocol.js';
import { socketPath } from './run-dir.js';

const ANSWER_MS = 60_000;

/** Gives nothing if no daemon listens there. */
async function reach(runDir: string): Promise<Socket | undefined> {
  try {
    return await connectTo(socketPath(runDir));
  } catch (error) {
    const code = codeOf(error);
    if (code === 'ENOENT' || code === 'ECONNREFUSED' || code === 'ENOTDIR') return undefined;
    const reason =
      code === 'EACCES' ? 'permission denied; run this as the user that it runs as' : messageOf(error);
    throw new HartapError('DAEMON', `cannot reach the daemon in ${runDir}: ${reason}`, error);
  }
}

export async function isRunningIn(runDir: string): Promise<boolean> {
  return (await reach(runDir))?.destroy() !== undefined;
}

async function readReply(socket: Socket): Promise<ControlReply> {
  socket.setTimeout(ANSWER_MS, () => {
    socket.destroy(new HartapError('DAEMON', `the daemon did not answer within ${ANSWER_MS / 1000}s`));
  });
  try {
    let text = '';
    for await (const part of socket.setEncoding('utf8')) text += part as string;
    return JSON.parse(text) as ControlReply;
  } catch (error) {
    throw error instanceof HartapError
      ? error
      : new HartapError('DAEMON', 'the daemon ended before it answered', error);
  }
}

/** Gives what the command gave in the daemon, or throws what it threw. */
export async function askDaemon<Name extends keyof Commands>(
  runDir: string,
  command: Name,
  ...args: Parameters<Commands[Name]>
): Promise<Awaited<ReturnType<Commands[Name]>>> {
  const socket = await reach(runDir);
  if (!socket) {
    const hint = 'if it runs elsewhere, give its --config or --run-dir';
    throw new HartapError('DAEMON', `the daemon is not running in ${runDir}; ${hint}`);
  }
  socket.write(`${JSON.stringify({ command, args })}\n`);
  const { value, failure } = await readReply(socket);
  if (failure) throw new HartapError(failure.code, failure.message);
  return value as Awaited<ReturnType<Commands[Name]>>;
}
