import { pino, stdTimeFunctions, type DestinationStream, type Logger } from 'pino';
import { errorFields, printable } from '../../core/errors.js';
import type { LogLevel } from '../../core/settings.js';

/** JSON escapes only some of the characters that a terminal obeys. The rest can stand only in its strings. */
export const LOG_HOOKS = { streamWrite: (line: string): string => `${printable(line.slice(0, -1))}\n` };

export function createLogger(level: LogLevel, destination: DestinationStream): Logger {
  return pino(
    {
      level,
      base: { pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: errorFields },
      hooks: LOG_HOOKS,
    },
    destination,
  );
}

/** Turns JSON lines into text for a terminal. Only the colours that it adds itself can move the cursor. */
export async function loadPrettifier(colorize: boolean): Promise<(lines: string) => string> {
  const { prettyFactory } = await import('pino-pretty');
  const pretty = prettyFactory({
    colorize,
    singleLine: true,
    errorLikeObjectKeys: [],
    ignore: 'pid',
    translateTime: 'SYS:HH:MM:ss.l',
  });
  const defuse = (_: string, value: unknown): unknown =>
    typeof value === 'string' ? printable(value) : value;
  return (lines) =>
    lines.replace(/(?<![^\n])[^\n]*\n/g, (line) => {
      try {
        return pretty(JSON.parse(line, defuse));
      } catch {
        return `${printable(line.slice(0, -1))}\n`;
      }
    });
}
