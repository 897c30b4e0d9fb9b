import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseHar } from '../../../test/support/portable/har.js';
import { compare, planOf, requestBody, responseBody } from '../plan.js';

/**
 * Checks every file of a recording that has ended, and deletes it. The last bad one is kept, as `bad.har`.
 * Gives `{ entries, dropped, uncounted }` of all the files together.
 */
export async function checkRecordings(dir, tally) {
  const found = { entries: 0, dropped: 0, uncounted: false };
  for (const name of readdirSync(dir).filter((name) => name !== 'ballast')) {
    const bytes = readFileSync(join(dir, name));
    rmSync(join(dir, name));
    const problems = await problemsOf(bytes, found).catch((error) => [error.message.slice(0, 400)]);
    for (const problem of problems) tally.fail('har', `${name}: ${problem}`);
    if (problems.length > 0) writeFileSync(join(dir, '../bad.har'), bytes);
    tally.count('recorded', 'files');
  }
  tally.count('recorded', 'entries', found.entries);
  return found;
}

/** The only cause that the soak gives hartap to lose count is a worker that it `killed` during the recording. */
export function checkMark(found, status, killed, tally) {
  const marks = `uncounted is ${found.uncounted} in the files, and ${status.uncounted} in the status`;
  if (found.uncounted !== (status.uncounted === true)) tally.fail('count', marks);
  else if (found.uncounted && !killed) tally.fail('count', `${marks}, though no worker was killed`);
}

async function problemsOf(bytes, found) {
  const { log } = await parseHar(bytes);
  found.entries += log.entries.length;
  found.dropped += log._dropped ?? 0;
  found.uncounted ||= log._uncounted === true;
  return log.entries.flatMap((entry) => {
    const plan = planOf(entry.request.url);
    const problem = problemOf(entry, plan);
    return problem ? [`${entry._requestId}: ${problem} ${JSON.stringify(plan)}`] : [];
  });
}

function problemOf(entry, plan) {
  const { request, response } = entry;
  const answers = response.headers.find(({ name }) => name.toLowerCase() === 'x-plan')?.value;
  if (answers !== undefined && answers !== plan.id) return `it has the response to ${answers}`;
  const endedWell = answers !== undefined && !entry._error && !entry._incomplete;
  const check = (expected, body = {}) => {
    const recorded = Buffer.from(body.text ?? '', body.encoding ?? body._encoding ?? 'utf8');
    return compare(expected, recorded, endedWell && !body._truncated)?.[1];
  };
  if (plan.kind === 'tokens') return endedWell && problemOfTokens(response.content, plan);
  const hasBody = answers !== undefined && plan.kind !== 'websocket';
  return (
    check(requestBody(plan), request.postData) ?? (hasBody && check(responseBody(plan), response.content))
  );
}

/** A body that was cut short or left unredacted would have made no backlog. */
function problemOfTokens({ text = '' }, plan) {
  const expected = responseBody(plan)
    .toString()
    .replace(/[0-9a-f]{128}/g, '*');
  if (text.replace(/redacted-[0-9a-f]{12}/g, '*') !== expected)
    return 'its body is not the answer with every token redacted';
}
