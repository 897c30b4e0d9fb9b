// How the client finds its way and its credentials, against stand-ins for AWS on loopback.
import { createServer as createHttpsServer } from 'node:https';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { entry, harOf, startWitness } from '../har/samples.js';
import { hartap } from '../support/daemon.js';
import { makeCa } from '../support/portable/certificates.js';
import { listen, scratchDir } from '../support/scratch.js';
import { awsEnv, refuse } from './server.js';

const HAR = JSON.stringify(harOf([entry('GET /found')]));
const serve = (_, response) => response.setHeader('ETag', '"1"').end(HAR);
const list = (env) => hartap(['har', 'ls', 's3://b/a.har'], { env });
const FOUND = { code: 0, stdout: expect.stringContaining('/found') };
const NO_KEYS = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };

test('the region that a redirect names is kept', async () => {
  const regions = [];
  const { url } = await startWitness((request, response) => {
    regions.push(request.headers.authorization.split('/')[2]);
    if (regions.at(-1) === 'eu-west-3') return serve(request, response);
    refuse(response.setHeader('x-amz-bucket-region', 'eu-west-3'), 301, 'PermanentRedirect', 'Elsewhere');
  });
  expect(await list(awsEnv(url))).toMatchObject(FOUND);
  expect(regions).toEqual(['us-east-1', 'eu-west-3', 'eu-west-3']);
});

test('AWS_CA_BUNDLE names the CA of a private store', async () => {
  const ca = makeCa();
  const env = awsEnv(`https://127.0.0.1:${await listen(createHttpsServer(ca.server(), serve))}`);
  expect(await list(env)).toMatchObject({ code: 1, stderr: expect.stringContaining('certificate') });
  expect(
    await list({ ...env, AWS_CA_BUNDLE: join(scratchDir({ 'ca.pem': ca.cert }), 'ca.pem') }),
  ).toMatchObject(FOUND);
});

test('a call for credentials that gets no answer is made again, and one that fails names its source', async () => {
  const [store, action] = [await startWitness(serve), 'AssumeRoleWithWebIdentity'];
  const keys = '<AccessKeyId>lent</AccessKeyId><SecretAccessKey>made-up</SecretAccessKey>';
  const answer = `<${action}Response><${action}Result><Credentials>${keys}</Credentials></${action}Result></${action}Response>`;
  let calls = 0;
  const sts = await startWitness((_, response) => calls++ > 0 && response.end(answer));
  const token = join(scratchDir({ token: 'made-up' }), 'token');
  const env = {
    ...awsEnv(store.url),
    ...NO_KEYS,
    AWS_ENDPOINT_URL_STS: sts.url,
    AWS_ROLE_ARN: 'arn:aws:iam::000000000000:role/made-up',
  };
  expect(await list({ ...env, AWS_WEB_IDENTITY_TOKEN_FILE: token })).toMatchObject(FOUND);
  expect(store.seen[0].headers.join()).toContain('Credential=lent/');
  expect((await list({ ...env, AWS_WEB_IDENTITY_TOKEN_FILE: `${token}-gone` })).stderr).toMatch(
    /got no credentials: .*token-gone.*check what AWS_WEB_IDENTITY_TOKEN_FILE leads to/,
  );
});
