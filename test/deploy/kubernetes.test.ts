import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { UPLOADS_AT_SHUTDOWN_MS } from '../../src/recording/fleet/fleet.js';
import { loadConfig } from '../support/config.js';
import { scratchDir } from '../support/scratch.js';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const manifests = parseAllDocuments(read('deploy/kubernetes/hartap.yaml')).map((each) => each.toJS());
const { ConfigMap, Deployment, Service } = Object.fromEntries(manifests.map((each) => [each.kind, each]));
const pod = Deployment.spec.template.spec;
const [container] = pod.containers;

/** With the variables that the image sets, and no others. */
function settingsInPod() {
  const ofImage = /^ENV (.*)/m
    .exec(read('Dockerfile'))[1]
    .split(' ')
    .map((pair) => pair.split('='));
  const env = Object.fromEntries(ofImage);
  return loadConfig(join(scratchDir(ConfigMap.data), 'hartap.yaml'), env);
}

function volumeAt(path) {
  const mount = container.volumeMounts.find(({ mountPath }) => `${path}/`.startsWith(`${mountPath}/`));
  return pod.volumes.find(({ name }) => name === mount?.name);
}

const addressOf = (portName) => ({
  kind: 'tcp',
  host: '::',
  port: container.ports.find(({ name }) => name === portName).containerPort,
});

test('the service and the probes lead to ports that the config opens on all interfaces', () => {
  const { listeners, admin } = settingsInPod();
  expect(listeners).toMatchObject([
    { address: addressOf(Service.spec.ports[0].targetPort), acceptProxy: { optional: false } },
  ]);
  for (const probe of [container.readinessProbe, container.livenessProbe])
    expect(admin).toEqual(addressOf(probe.httpGet.port));
});

test('the config and the keys are mounted, and all that is written goes to a scratch volume', () => {
  const { listeners, runDir, certsDir, recording } = settingsInPod();
  expect(volumeAt(dirname(container.args.at(-1))).configMap.name).toBe(ConfigMap.metadata.name);
  for (const key of [listeners[0].tls.certificates[0].key, recording.redact.keyFile])
    expect(volumeAt(key)).toHaveProperty('secret');
  for (const dir of [runDir, certsDir, recording.dir]) expect(volumeAt(dir)).toHaveProperty('emptyDir');
});

test('a pod has the time to drain, and to upload', () => {
  const { shutdownDelayMs, shutdownTimeoutMs } = settingsInPod();
  expect(pod.terminationGracePeriodSeconds * 1000).toBeGreaterThan(
    shutdownDelayMs + shutdownTimeoutMs + UPLOADS_AT_SHUTDOWN_MS,
  );
});
