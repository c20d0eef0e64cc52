// Sends a request through the app's undici dispatcher, undoing what its interceptors would change.
import { fault } from '../../http/faults.js';
import {
  type DispatcherLike,
  deliver,
  type HttpRequest,
  type Receiver,
  type ResponseHeaders,
} from '../../http/transport.js';

/** What the `responseError` and `retry` interceptors throw in place of an answer. */
interface ThrownAnswer {
  readonly statusCode: number;
  readonly headers?: ResponseHeaders;
  readonly body?: unknown;
}

const THROWN_ANSWER = /^UND_ERR_(RESPONSE|RESPONSE_STATUS_CODE|REQ_RETRY)$/;

export async function sendByDispatcher(
  dispatcher: DispatcherLike,
  { url, method, headers, body, deadline }: HttpRequest,
  receiver: Receiver,
): Promise<void> {
  const options = {
    origin: url.origin,
    path: url.pathname + url.search,
    // undici 6 types its methods as a closed list, but takes any.
    method: method as 'GET',
    // The one thing that makes the cache interceptor stand aside.
    headers: method === 'GET' ? { 'cache-control': 'no-store', ...headers } : headers,
    body,
    signal: deadline.toSignal(),
    // Each hop must pass our own checks.
    maxRedirections: 0,
  };
  let response: Awaited<ReturnType<DispatcherLike['request']>>;
  try {
    response = await dispatcher.request(options);
  } catch (error) {
    if (!isThrownAnswer(error)) throw error;
    return replay(error, receiver);
  }

  if (Object(response).context?.history?.length > 1) {
    response.body.on('error', () => {}).destroy();
    const hint = 'Have it honour maxRedirections: 0, so that each hop can be checked.';
    throw fault('invalid_response', url, 'was redirected inside the `dispatcher` option', { hint });
  }
  const head = { status: response.statusCode, headers: response.headers };
  await deliver(head, response.body, deadline, receiver);
}

function isThrownAnswer(error: unknown): error is ThrownAnswer {
  const { code, statusCode } = Object(error);
  return THROWN_ANSWER.test(code) && statusCode >= 400;
}

// The interceptor has already read the body, and parsed it if it was JSON.
function replay({ statusCode: status, headers = {}, body = '' }: ThrownAnswer, receiver: Receiver): void {
  const { 'content-length': _length, 'content-encoding': _coding, ...rest } = headers;
  if (receiver.start({ status, headers: rest }, () => {}))
    receiver.push(Buffer.from(typeof body === 'string' ? body : JSON.stringify(body)));
}
