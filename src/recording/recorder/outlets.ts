/** Where the entries that the thread has built go: into the folder, from that thread, or to a user's sink, from this one. */
import { headText } from '../../har/file/layout.js';
import type { HarEntry, HarHead } from '../../har/types.js';
import type { Losses } from '../sinks/folder-writer.js';
import type { Sink, Stored } from '../sinks/sinks.js';
import type { Built } from '../thread/messages.js';
import type { Thread } from './thread.js';

/** One call at a time. */
export interface Outlet {
  readonly stored: Stored;
  write(built: Built | undefined, losses: Losses, more: boolean): Promise<void>;
  close(losses: Losses): Promise<void>;
  /** After `close`, for as long as it makes progress. */
  finish(): Promise<void>;
}

export async function openFolder(thread: Thread, head: HarHead): Promise<Outlet> {
  await thread.call('open', headText(head));
  return {
    get stored() {
      return thread.stored;
    },
    write: (_, losses, more) => thread.call('write', losses, more),
    close: (losses) => thread.call('close', losses),
    finish: () => thread.watched(thread.call('finish')),
  };
}

export async function openSink(sink: Sink, thread: Thread, head: HarHead): Promise<Outlet> {
  const writer = await sink.open(head);
  let written = 0;
  return {
    get stored() {
      return writer.stored ?? { files: [], entries: written, bytes: 0 };
    },
    async write(built, { dropped, gaps }) {
      await writer.write(JSON.parse(built?.json ?? '[]') as HarEntry[], dropped, gaps);
      written += built?.entries ?? 0;
    },
    close: async ({ dropped, gaps }) => writer.close(dropped, gaps, thread.marks),
    finish: () => Promise.resolve(),
  };
}
