/** The daemon's life, from its first log line to its last. Signals and commands arrive here. */
import type { Logger } from 'pino';
import type { ConfigSource } from '../../config/source.js';
import { errorReport } from '../../core/errors.js';
import type { Settings } from '../../core/settings.js';
import { makeOuterFolders } from '../../core/system/own-folders.js';
import { Recorder } from '../../recording/recorder/recorder.js';
import { signalToggle } from '../../recording/recorder/toggles.js';
import type { Commands } from '../control/protocol.js';
import { writePid } from '../control/run-dir.js';
import { serveControl } from '../control/server.js';
import { releaseMemory } from '../v8-inspector.js';
import { announce, announceInspector } from './announce.js';
import { launchInspector } from './inspector.js';
import { LogHub } from './log-hub.js';
import { statusOf } from './status.js';
import { Supervisor } from './supervisor.js';
import type { WorkerProcess } from './workers/process.js';

/** The first SIGTERM or SIGINT resolves `asked`, and the next aborts `cut`. */
function awaitStop(): { asked: Promise<void>; cut: AbortSignal } {
  const cut = new AbortController();
  let count = 0;
  const asked = new Promise<void>((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT'])
      process.on(signal, () => (count++ === 0 ? resolve() : cut.abort()));
  });
  return { asked, cut: cut.signal };
}

function commandsOf(supervisor: Supervisor): Commands {
  const { recorder } = supervisor;
  const onceStarted =
    <Args extends unknown[], Result>(command: (...args: Args) => Result | Promise<Result>) =>
    (...args: Args): Promise<Result> =>
      supervisor.started.then(() => command(...args));
  return {
    status: onceStarted(() => statusOf(supervisor)),
    reload: onceStarted(() => supervisor.reload()),
    recordingStatus: onceStarted(() => recorder.status()),
    stopRecording: onceStarted(() => recorder.stop()),
    startRecording: onceStarted((options) => recorder.press(options)),
    startFleet: onceStarted((options) => recorder.startFleet(options)),
    stopFleet: onceStarted(() => recorder.stopFleet()),
    send: onceStarted((request) => supervisor.send(request)),
    watch: onceStarted((format) => recorder.watchers.admit(format)),
  };
}

async function supervise(
  supervisor: Supervisor,
  settings: Settings,
  firstWorker: WorkerProcess,
  log: Logger,
  isInspected: boolean,
): Promise<void> {
  const commands = commandsOf(supervisor);
  const stop = awaitStop();
  process.on('SIGHUP', () => void commands.reload().catch(() => {})); // A refusal is logged.
  process.on('SIGUSR2', () => {}); // Until the recorder listens, there is nothing to stop.
  makeOuterFolders(settings);
  const releaseRunDir = await serveControl(settings.runDir, commands, log);
  try {
    const inspector = isInspected ? launchInspector(settings.runDir, log) : undefined;
    await supervisor.start(settings, firstWorker);
    supervisor.recorder.follow(signalToggle());
    writePid(settings.runDir);
    // Traffic does not pass through this process, and must not end with it.
    process.on('uncaughtException', (err) => {
      log.fatal({ err, report: errorReport(err) }, 'uncaught exception in the supervisor');
    });
    announce(log, supervisor.workers.config, supervisor.adminAddress);
    void inspector?.then((url) => url && announceInspector(log, url));
    releaseMemory();
    await stop.asked;
    await supervisor.drain(stop.cut);
  } finally {
    await supervisor.close(stop.cut).finally(releaseRunDir);
  }
  log.info('stopped');
}

/** Resolves after a clean shutdown, and rejects if the daemon could not start. */
export function runDaemon(
  source: ConfigSource,
  firstWorker: WorkerProcess,
  isInspected = false,
): Promise<void> {
  return source.use(async (settings, warnings) => {
    const logs = await LogHub.open(settings.log.level);
    for (const line of warnings) logs.log.warn(line);
    const supervisor = new Supervisor(source, new Recorder(settings.recording, logs.log), logs);
    await supervise(supervisor, settings, firstWorker, logs.log, isInspected).finally(() => logs.flush());
  });
}
