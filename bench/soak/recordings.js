import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import validator from 'har-validator';
import { compare, planOf, requestBody, responseBody } from './plan.js';

/** Checks every file of a recording that has ended, and deletes it. The last bad one is kept, as `bad.har`. */
export async function checkRecordings(dir, tally) {
  for (const name of readdirSync(dir).filter((name) => name !== 'ballast')) {
    const bytes = readFileSync(join(dir, name));
    rmSync(join(dir, name));
    const problems = await problemsOf(bytes, tally).catch((error) => [
      JSON.stringify(error.errors?.[0]) ?? error.message.slice(0, 200),
    ]);
    for (const problem of problems) tally.fail('har', `${name}: ${problem}`);
    if (problems.length > 0) writeFileSync(join(dir, '../bad.har'), bytes);
    tally.count('recorded', 'files');
  }
}

async function problemsOf(bytes, tally) {
  const { log } = await validator.har(JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes)));
  tally.count('recorded', 'entries', log.entries.length);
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
  const hasBody = answers !== undefined && plan.kind !== 'websocket';
  return (
    check(requestBody(plan), request.postData) ?? (hasBody && check(responseBody(plan), response.content))
  );
}
