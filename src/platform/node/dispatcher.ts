// Sends a request through the app's undici dispatcher. Its interceptors may cache responses, follow redirects or throw
// for a status. We handle those things ourselves, so we turn them off or undo them.
import { propertyOf } from '../../common/guards.js';
import { fault } from '../../http/faults.js';
import {
  type DispatcherLike,
  deliver,
  type HttpRequest,
  type Receiver,
  type ResponseHeaders,
} from '../../http/transport.js';

/** What the `responseError` and `retry` interceptors throw in place of a response. */
interface ThrownResponse {
  readonly statusCode: number;
  readonly headers?: ResponseHeaders;
  readonly body?: unknown;
}

const THROWN_RESPONSE = /^UND_ERR_(RESPONSE|RESPONSE_STATUS_CODE|REQ_RETRY)$/;

export async function sendByDispatcher(
  dispatcher: DispatcherLike,
  { url, method, headers, body, deadline }: HttpRequest,
  receiver: Receiver,
): Promise<void> {
  const options = {
    origin: url.origin,
    path: url.pathname + url.search,
    // The types of undici 6 allow only a fixed list of methods, but the code accepts any.
    method: method as 'GET',
    // Only this header makes a request bypass undici's cache interceptor.
    headers: method === 'GET' ? { 'cache-control': 'no-store', ...headers } : headers,
    body,
    signal: deadline.toSignal(),
    // We follow redirects ourselves, because each target must pass our checks.
    maxRedirections: 0,
  };
  let response: Awaited<ReturnType<DispatcherLike['request']>>;
  try {
    response = await dispatcher.request(options);
  } catch (error) {
    if (!isThrownResponse(error)) throw error;
    return replay(error, receiver);
  }

  const history = propertyOf(propertyOf(response, 'context'), 'history');
  if (Array.isArray(history) && history.length > 1) {
    response.body.on('error', () => {}).destroy();
    const hint = 'Have it honour maxRedirections: 0, so that each hop can be checked.';
    throw fault('invalid_response', url, 'was redirected inside the `dispatcher` option', { hint });
  }
  const head = { status: response.statusCode, headers: response.headers };
  await deliver(head, response.body, deadline, receiver);
}

function isThrownResponse(error: unknown): error is ThrownResponse {
  return (
    THROWN_RESPONSE.test(String(propertyOf(error, 'code'))) && Number(propertyOf(error, 'statusCode')) >= 400
  );
}

// Turns an interceptor's error back into a response. The interceptor has already read the body, and parsed it if it was
// JSON.
function replay({ statusCode: status, headers = {}, body = '' }: ThrownResponse, receiver: Receiver): void {
  const { 'content-length': _length, 'content-encoding': _coding, ...rest } = headers;
  if (receiver.start({ status, headers: rest }, () => {}))
    receiver.push(Buffer.from(typeof body === 'string' ? body : JSON.stringify(body)));
}
