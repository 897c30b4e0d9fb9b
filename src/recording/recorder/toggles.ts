/** What presses the record button. */
import type { EventEmitter } from 'node:events';

export interface Toggle {
  /** Calls `set` whenever recording should start or stop, until the function that it returns is called. */
  watch(set: (on: boolean) => void): () => void;
}

export function emitterToggle(emitter: EventEmitter, start = 'start', stop = 'stop'): Toggle {
  return {
    watch(set) {
      const on = (): void => set(true);
      const off = (): void => set(false);
      emitter.on(start, on).on(stop, off);
      return () => void emitter.off(start, on).off(stop, off);
    },
  };
}

export function signalToggle(start: NodeJS.Signals = 'SIGUSR1', stop: NodeJS.Signals = 'SIGUSR2'): Toggle {
  return {
    watch(set) {
      // A signal that has lost its last listener ends the process, so one listener stays for good.
      for (const signal of [start, stop]) {
        if (!process.listeners(signal).includes(ignore)) process.on(signal, ignore);
      }
      return emitterToggle(process, start, stop).watch(set);
    },
  };
}

function ignore(): void {}

/** Asks `isOn` at once and then every `intervalMs`, and follows each change. If it fails, nothing changes. */
export function functionToggle(isOn: () => boolean | Promise<boolean>, intervalMs = 100): Toggle {
  return {
    watch(set) {
      let last = false;
      let watching = true;
      let timer: NodeJS.Timeout | undefined;
      const ask = async (): Promise<void> => {
        const on = await Promise.resolve()
          .then(isOn)
          .then(Boolean, () => last);
        if (!watching) return;
        if (on !== last) set((last = on));
        timer = setTimeout(() => void ask(), intervalMs).unref();
      };
      void ask();
      return () => {
        watching = false;
        clearTimeout(timer);
      };
    },
  };
}
