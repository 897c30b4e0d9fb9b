/** HAR 1.2, with hartap's own fields. Those begin with an underscore, and follow Chrome's where it has one. */
import type { TlsFacts } from '../core/exchange.js';

export interface HarPair {
  name: string;
  value: string;
  comment?: string;
}

export interface HarHeader extends HarPair {
  /** The value's bytes were not UTF-8, so each character stands for one byte. */
  _encoding?: 'latin1';
}

export interface HarCookie extends HarPair {
  path?: string;
  domain?: string;
  expires?: string;
  httpOnly?: boolean;
  secure?: boolean;
  sameSite?: string;
}

export interface HarParam {
  name: string;
  value?: string;
  fileName?: string;
  contentType?: string;
}

export interface HarBody {
  mimeType: string;
  text?: string;
  comment?: string;
  /** `text` is only the body's beginning. */
  _truncated?: boolean;
  /** `text` is still in this content coding, which could not be undone. */
  _contentEncoding?: string;
  /** Playwright's: the file beside the HAR that has the body. */
  _file?: unknown;
  /** Why another tool's body could not be brought into its entry as it was sent. */
  _missing?: string;
}

export interface HarPostData extends HarBody {
  params?: HarParam[];
  /** `base64` if the body is not UTF-8. */
  _encoding?: string;
  /** The same, as some other tools write it. */
  encoding?: string;
  /** The request had a `Content-Encoding`, and `text` is the body with that undone. */
  _decoded?: boolean;
}

export interface HarContent extends HarBody {
  size: number;
  compression?: number;
  /** `base64` if the body is not UTF-8. */
  encoding?: string;
}

export interface HarMessage {
  httpVersion: string;
  cookies: HarCookie[];
  headers: HarHeader[];
  headersSize: number;
  bodySize: number;
  comment?: string;
  _trailers?: HarHeader[];
}

export interface HarRequest extends HarMessage {
  method: string;
  url: string;
  queryString: HarPair[];
  postData?: HarPostData;
}

export interface HarResponse extends HarMessage {
  /** 0 if there was no response. */
  status: number;
  statusText: string;
  content: HarContent;
  redirectURL: string;
}

/** In milliseconds; -1 where a phase does not apply. `ssl` is part of `connect`. */
export interface HarTimings {
  blocked?: number;
  dns?: number;
  connect?: number;
  ssl?: number;
  send: number;
  wait: number;
  receive: number;
}

export interface HarWebSocketMessage {
  type: 'send' | 'receive';
  /** Seconds since 1970. */
  time: number;
  /** 1 is text. 2 is binary, and `data` is then base64. */
  opcode: number;
  data: string;
  _truncated?: boolean;
}

export interface HarWebSocketClose {
  /** Who closed first. `hartap` does so only at a limit. */
  by: 'client' | 'server' | 'hartap';
  /** As in RFC 6455 section 7.1.5: 1005 if the frame had none, and 1006 if there was no frame. */
  code: number;
  reason: string;
  /** Seconds since 1970. */
  time: number;
}

export interface HarUpstream {
  name: string;
  target: string;
  protocol?: string;
  reused: boolean;
  attempts: number;
  connection?: string;
}

export type MirrorResult = 'same' | 'different' | 'failed' | 'skipped';
export type SkipReason = 'busy' | 'too_large' | 'stream' | 'incomplete' | 'shutdown';

/** Both sides are short texts for people. Neither is there if the stored answers do not show the difference. */
export interface HarDifference {
  at: string;
  primary?: string;
  candidate?: string;
}

/** How a copy of the request went. */
export interface HarCopy {
  upstream: string;
  time?: number;
  response?: HarResponse;
  /** `CODE: sentence`. */
  error?: string;
}

/** The candidate's copy, and the verdict on it. */
export interface HarMirror extends HarCopy {
  /** `pending` if the recording stopped first. */
  result: MirrorResult | 'pending';
  reason?: SkipReason;
  differences: HarDifference[];
  /** How many further differences the baseline explains. */
  noise?: number;
  /** What could not be compared. */
  notes?: string[];
  baseline?: HarCopy;
}

export interface HarEntry {
  pageref?: string;
  startedDateTime: string;
  time: number;
  request: HarRequest;
  response: HarResponse;
  cache: object;
  timings: HarTimings;
  serverIPAddress?: string;
  connection?: string;
  comment?: string;
  _requestId?: string;
  /** `ip:port`, or only the address where a trusted proxy reported it. */
  _client?: string;
  /** In a file that was made from others: `HOST-INSTANCE`, from the log that the entry was in. */
  _replica?: string;
  _tls?: TlsFacts;
  _upstream?: HarUpstream;
  _mirror?: HarMirror;
  /** `CODE: sentence`. */
  _error?: string;
  /** It was still running when the recording stopped. */
  _incomplete?: boolean;
  _resourceType?: string;
  _webSocketMessages?: HarWebSocketMessage[];
  /** There were more messages than these. */
  _webSocketTruncated?: boolean;
  _webSocketClose?: HarWebSocketClose;
  /** From an inspector: the last messages of a stream that outgrew `max_body`. Of an event stream, each is one event. */
  _latestMessages?: HarWebSocketMessage[];
}

interface HarPage {
  startedDateTime: string;
  id: string;
  title: string;
  pageTimings: { onContentLoad?: number; onLoad?: number };
}

/** What set a recording off. */
export interface HarTrigger {
  /** As in the config: `status: 5xx`, `slower_than: 3s` or `mirror_differs: true`. */
  readonly rule: string;
  /** What the exchange did, such as `status 502`. */
  readonly why: string;
  readonly requestId: string;
  /** In a fleet: the `_replica` and `_instance` of the daemon that had the request. */
  readonly replica?: string;
  readonly instance?: string;
}

/** What a log says before its entries. */
export interface HarHead {
  version: string;
  creator: { name: string; version: string };
  pages?: HarPage[];
  comment?: string;
  _meta?: Readonly<Record<string, string>>;
  _trigger?: HarTrigger;
  /** With a bucket: the host's name. */
  _replica?: string;
  /** Tells apart the daemons of one host. */
  _instance?: string;
  /** The same on all replicas that took part. It names their folder in the bucket. */
  _recording?: string;
}
