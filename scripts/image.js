// Carries out the Dockerfile with no container engine, and tries the result. Each stage is a temporary folder
// that stands for `/`, and this machine's Node stands for the base image. As root it also drops to the image's user.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { get } from 'node:https';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const context = fileURLToPath(new URL('..', import.meta.url));
const isRoot = process.getuid() === 0;
const read = (path) => fs.readFileSync(resolve(context, path), 'utf8');

/** Moves every absolute path in a command or a value into the stage's folder. */
const rooted = (stage, words) => words.replace(/(?<=^|\s)\//g, `${stage.root}/`);

function newStage(root) {
  for (const dir of ['usr/local/bin', 'tmp']) fs.mkdirSync(join(root, dir), { recursive: true });
  fs.chmodSync(join(root, 'tmp'), 0o1777);
  return { root, cwd: root, env: {} };
}

function copy(stage, words, stages) {
  const from = words[0].startsWith('--from=') ? stages.get(words.shift().slice('--from='.length)) : undefined;
  const target = words.pop();
  assert(target.endsWith('/'), 'this script copies only into folders');
  for (const name of words) {
    assert(from || read('.dockerignore').includes(`\n!${name}\n`), `.dockerignore leaves out ${name}`);
    const source = join(from?.root ?? context, name);
    const into = resolve(
      stage.cwd,
      rooted(stage, target),
      fs.statSync(source).isFile() ? basename(name) : '',
    );
    fs.cpSync(source, into, { recursive: true, verbatimSymlinks: true });
  }
}

/** Gives the last stage. */
function build(scratch) {
  const stages = new Map();
  let stage;
  const lines = read('Dockerfile').replaceAll('\\\n', '').split('\n');
  for (const line of lines.filter((each) => /^[A-Z]/.test(each))) {
    console.log(line);
    const [instruction, ...words] = line.split(/\s+/);
    const rest = words.join(' ');
    switch (instruction) {
      case 'FROM':
        stage = newStage(join(scratch, String(stages.size)));
        stages.set(words[2], stage);
        break;
      case 'WORKDIR':
        stage.cwd = resolve(stage.cwd, rooted(stage, rest));
        fs.mkdirSync(stage.cwd, { recursive: true });
        break;
      case 'COPY':
        copy(stage, words, stages);
        break;
      case 'RUN': {
        const command = `${isRoot ? '' : 'chown() { :; }; '}${rooted(stage, rest)}`;
        const env = { ...process.env, ...stage.env };
        execFileSync('sh', ['-c', command], { cwd: stage.cwd, env, stdio: 'inherit' });
        break;
      }
      case 'ENV':
        for (const [name, value] of words.map((word) => word.split('=')))
          stage.env[name] = rooted(stage, value);
        break;
      case 'USER':
        [stage.uid, stage.gid] = rest.split(':').map(Number);
        break;
      case 'ENTRYPOINT':
      case 'CMD':
      case 'HEALTHCHECK':
        stage[instruction] = JSON.parse(rest.replace(/^CMD /, '')).map((word) => rooted(stage, word));
        break;
      default:
        assert(['ARG', 'VOLUME', 'EXPOSE'].includes(instruction), `this script does not know ${instruction}`);
    }
  }
  return stage;
}

async function until(probe) {
  for (let tries = 0; !probe(); tries++) {
    assert(tries < 300, `gave up waiting for ${probe}`);
    await sleep(100);
  }
}

async function tryOut(image) {
  assert(image.uid > 0, 'the image runs as root');
  const bin = join(image.root, 'usr/local/bin');
  fs.copyFileSync(process.execPath, join(bin, 'node'));
  const options = {
    cwd: image.cwd,
    env: { PATH: `${bin}:/usr/bin:/bin`, ...image.env, HARTAP_LISTEN: '127.0.0.1:0' },
    ...(isRoot && { uid: image.uid, gid: image.gid }),
  };
  const exec = (program, ...args) => execFileSync(program, args, { ...options, encoding: 'utf8' });
  const [program, ...args] = [...image.ENTRYPOINT, ...image.CMD];
  const daemon = spawn(program, args, { ...options, stdio: 'inherit' });
  const exited = once(daemon, 'exit');
  try {
    const { STATE_DIRECTORY: state, RUNTIME_DIRECTORY: run } = image.env;
    await until(() => daemon.exitCode !== null || fs.existsSync(join(run, 'hartap.pid')));
    assert.equal(Number(read(join(run, 'hartap.pid'))), daemon.pid, 'signals would not reach the supervisor');
    console.log(exec(...image.HEALTHCHECK));

    const { port } = JSON.parse(exec('hartap', 'status', '--json')).listeners[0];
    const recordings = join(state, 'recordings');
    daemon.kill('SIGUSR1');
    await until(() => JSON.parse(exec('hartap', 'record', 'status', '--json')).recording);
    const ca = read(join(state, 'certs/ca.pem'));
    const [response] = await once(get({ host: '127.0.0.1', port, ca, agent: false }), 'response');
    assert.match(await text(response), /^hello client 127\.0\.0\.1:\d+/);

    daemon.kill('SIGTERM');
    await until(() => daemon.exitCode !== null || daemon.signalCode !== null);
    assert.equal(daemon.exitCode, 0);
    const file = join(
      recordings,
      fs.readdirSync(recordings).find((name) => name.endsWith('.har')),
    );
    assert.equal(JSON.parse(read(file)).log.entries.length, 1);
    console.log(exec('hartap', 'har', 'ls', file));
  } finally {
    daemon.kill('SIGKILL');
    await exited;
  }
}

const scratch = fs.mkdtempSync(join(tmpdir(), 'hartap-image-'));
try {
  fs.chmodSync(scratch, 0o755);
  await tryOut(build(scratch));
  console.log(`The image's steps work on Node ${process.versions.node}${isRoot ? ', as its user' : ''}.`);
} finally {
  fs.rmSync(scratch, { recursive: true, force: true });
}
