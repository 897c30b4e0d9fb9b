/** The `redirect` action. */
import { answer } from '../core/answer.js';
import type { Handler } from '../core/exchange.js';
import type { Action } from '../core/settings.js';
import { compileTemplate } from '../core/templates.js';

export function redirect({ to, status }: Extract<Action, { kind: 'redirect' }>): Handler {
  const template = compileTemplate(to);
  return (exchange) => {
    // A path such as //evil.example must not turn a local redirect into one to another host.
    const location = to.startsWith('//') ? template(exchange) : template(exchange).replace(/^[/\\]{2,}/, '/');
    answer(exchange, { status, headers: ['Location', location], body: Buffer.alloc(0) });
  };
}
