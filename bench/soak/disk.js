// A folder for the recordings that can be made to run out of room.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** Gives `{ description, fill(pid, spareBytes), free(pid), close() }`. Mounting takes root. */
export function openDisk(dir) {
  mkdirSync(dir);
  const { status } = spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=48m', 'tmpfs', dir]);
  return status === 0 ? tmpfs(dir) : fileSizeLimit();
}

function tmpfs(dir) {
  const ballast = join(dir, 'ballast');
  return {
    description: 'a 48 MiB tmpfs',
    fill(_pid, spareBytes) {
      const { bavail, bsize } = statfsSync(dir);
      try {
        writeFileSync(ballast, Buffer.alloc(Math.max(0, bavail * bsize - spareBytes)));
      } catch (error) {
        if (error.code !== 'ENOSPC') throw error;
      }
    },
    free: () => rmSync(ballast),
    close: () => spawnSync('umount', ['--lazy', dir]),
  };
}

/** The limit holds for the access log too, which so gets its share of trouble. */
function fileSizeLimit() {
  const limit = (pid, bytes) => execFileSync('prlimit', ['--pid', pid, `--fsize=${bytes}:`]);
  return {
    description: 'a file size limit, since no tmpfs could be mounted',
    fill: limit,
    free: (pid) => limit(pid, 'unlimited'),
    close() {},
  };
}
