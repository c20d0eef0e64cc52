// The transports differ only in how one request is sent.
import type { Deadline } from './deadline.js';
import { fault } from './faults.js';

export type ResponseHeaders = Record<string, string | string[] | undefined>;

export interface HttpRequest {
  readonly url: URL;
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly body?: Uint8Array | undefined;
  readonly deadline: Deadline;
}

export interface ResponseHead {
  readonly status: number;
  readonly headers: ResponseHeaders;
  /** A `fetch` decompresses the body and leaves Content-Encoding as it was. */
  readonly mayBeDecoded?: boolean;
}

/** Takes in one answer. If a method throws, the transport drops the request and fails with that error. */
export interface Receiver {
  /** Whether the body is wanted. */
  start(head: ResponseHead): boolean;
  push(chunk: Uint8Array): void;
}

// These types are public, and spelt out so that users need no particular version of Node's or undici's types.
interface NodeStream extends AsyncIterable<Uint8Array> {
  on(event: 'error', listener: () => void): this;
  destroy(): unknown;
}

/** PEM text. */
export type Certificates = string | Uint8Array | readonly (string | Uint8Array)[];

/** The shape of `dns.lookup`. */
export type Lookup = (
  hostname: string,
  options: { all: true },
  callback: (
    error: Error | null,
    answer: string | { address: string; family: number }[],
    family?: number,
  ) => void,
) => void;

/** The part of a dispatcher that undici 6, 7 and 8 have in common. */
export interface DispatcherLike {
  request(options: {
    origin: string;
    path: string;
    method: 'GET';
  }): Promise<{ statusCode: number; headers: ResponseHeaders; body: NodeStream }>;
}

/** Any `fetch`. It is called with `redirect: 'manual'` and must honour that. */
export type FetchLike = (
  url: string,
  init: { method: string; headers: Record<string, string>; redirect: 'manual'; signal: AbortSignal },
) => Promise<{
  status: number;
  redirected?: boolean;
  headers: { forEach(callback: (value: string, name: string) => void): void };
  body: object | null;
}>;

/** The `fetch` that `fetchFor` returns. `body` is typed loosely, to fit each library's own idea of one. */
export type ProviderFetch = (
  input: string | URL | Request,
  init?: Omit<RequestInit, 'body'> & { body?: unknown },
) => Promise<Response>;

export function header(headers: ResponseHeaders, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value.join(', ') : value;
}

export async function sendByFetch(fetch: FetchLike, request: HttpRequest, receiver: Receiver): Promise<void> {
  const { url, deadline, ...init } = request;
  const response = await fetch(url.href, { ...init, redirect: 'manual', signal: deadline.toSignal() });
  if (response.redirected) {
    openBody(response.body).cancel();
    const hint = "Pass the second argument on, with its redirect: 'manual', so that each hop can be checked.";
    throw fault('invalid_response', url, 'was redirected inside the `fetch` option', { hint });
  }
  const headers: Record<string, string[]> = Object.create(null);
  response.headers.forEach((value, name) => {
    headers[name] = [...(headers[name] ?? []), value];
  });
  await deliver({ status: response.status, headers, mayBeDecoded: true }, response.body, deadline, receiver);
}

export async function deliver(
  head: ResponseHead,
  stream: object | null,
  deadline: Deadline,
  receiver: Receiver,
) {
  const { body, cancel } = openBody(stream);
  // Not every transport passes its signal on to the body.
  const stopListening = deadline.onEnd(cancel);
  try {
    if (receiver.start(head)) for await (const chunk of body) receiver.push(chunk);
  } finally {
    stopListening();
    // A body left unread would hold its connection.
    cancel();
  }
}

// A Node stream, as undici and node-fetch give, or a web stream.
function openBody(stream: object | null): { body: AsyncIterable<Uint8Array>; cancel(): void } {
  if (stream && 'destroy' in stream) {
    const body = (stream as NodeStream).on('error', () => {});
    return { body, cancel: () => body.destroy() };
  }
  const reader = (stream as ReadableStream<Uint8Array> | null)?.getReader();
  async function* chunks() {
    for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read())
      yield chunk.value;
  }
  return { body: chunks(), cancel: () => reader?.cancel().catch(() => {}) };
}
