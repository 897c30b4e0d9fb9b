/** Compares two recordings: the older is replayed against the newer. */
import type { Ignored } from '../diff/json-paths.js';
import type { HarReader } from '../har/file/read.js';
import { Examiner } from './examiner.js';
import { OtherFile } from './other-file.js';
import { replay, type Report } from './replay.js';
import { Script } from './script.js';

export interface Files {
  readonly before: HarReader;
  readonly after: HarReader;
  /** A second recording of the old build. */
  readonly baseline: HarReader | undefined;
}

export function compareFiles(files: Files, ignored: Ignored, report: Report): Promise<void> {
  const examiner = new Examiner(ignored);
  const run = async (script: Script, counterpart: OtherFile, baseline?: OtherFile): Promise<void> => {
    await replay(
      script,
      { counterpart, baseline, examiner, schedule: { concurrency: 1 }, expectsFix: false },
      report,
    );
    for (const { entry, number } of counterpart.rest()) {
      const { method, url } = examiner.redactor.entry(entry).request;
      await report(
        { number, method, url, result: 'added', reason: 'the old file has no such request' },
        undefined,
      );
    }
  };
  return Script.of([files.before], { selected: () => true, withDependencies: false }, (script) =>
    OtherFile.of(files.after, script, (after) =>
      files.baseline
        ? OtherFile.of(files.baseline, script, (baseline) => run(script, after, baseline))
        : run(script, after),
    ),
  );
}
