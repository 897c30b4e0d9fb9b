import { canOpen, noDescriptor } from './descriptors.js';

const NEEDED_FOR_IMPORT = 8;

/** For code that is loaded when it is first needed. Node never forgets an import that failed, so this one waits for room. */
export function lazily<Module>(load: () => Promise<Module>): () => Promise<Module> {
  let loading: Promise<Module> | undefined;
  return () => loading ?? (canOpen(NEEDED_FOR_IMPORT) ? (loading = load()) : Promise.reject(noDescriptor()));
}
