/** The page of `har view`. */
import type { HarInput } from '../har/file/source.js';
import { Redactor } from '../redaction/redactor.js';
import { Recording, type RecordingOptions } from './recording.js';
import type { Destination } from './resend.js';
import { servePage, type PageOptions, type Viewer } from './server.js';

/** The one server that gets the requests that are sent again. The keys are those of a replay. */
export interface ResendOptions {
  readonly to?: string;
  readonly preserveHost?: boolean;
  readonly ca?: string;
  readonly insecure?: boolean;
}

export async function serveViewer(
  input: HarInput,
  options: RecordingOptions & ResendOptions & Pick<PageOptions, 'port' | 'onProblem'> = {},
): Promise<Viewer> {
  const server = options.to === undefined ? undefined : await destinationAt(options.to, options);
  const viewer = await servePage(await Recording.open(input, options), { ...options, destination: server });
  return { url: viewer.url, close: () => viewer.close().finally(server?.close) };
}

async function destinationAt(
  to: string,
  options: ResendOptions,
): Promise<Destination & { readonly close: () => void }> {
  const { authorityOf, openServer, schemeOf, serverAt } = await import('../replay/send/target.js');
  const { sendOnce } = await import('../replay/send/client.js');
  const address = serverAt('--to', to, options.insecure === true);
  const upstream = await openServer(address, options.ca);
  return {
    name: to,
    authority: options.preserveHost ? undefined : authorityOf(address),
    scheme: schemeOf(address),
    redactor: new Redactor(),
    send: (request) => sendOnce(upstream.handle, request),
    close: () => upstream.destroy(),
  };
}
