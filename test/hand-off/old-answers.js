// The ways in which the old URL of a token endpoint answers after a move, as replies of test/support/server.js.
import { redirectTo } from '../support/server.js';

const page = (status) => ({ status, headers: { 'content-type': 'text/html' }, body: '<!doctype html>' });

export const OLD_ANSWERS = {
  'a 404': { status: 404 },
  'a 405': { status: 405 },
  'a 410': { status: 410 },
  "oidc-provider's 404": { status: 404, json: { error: 'invalid_request' } },
  "a framework's 404": { status: 404, json: { statusCode: 404, error: 'Not Found' } },
  'a 301': redirectTo('/', 301),
  'a 302': redirectTo('/', 302),
  'a 308': redirectTo('/v2/token', 308),
  'a page with 200': page(200),
  'a page with 400': page(400),
  'a page with 403': page(403),
  'a 401 without a challenge': page(401),
  "a gateway's 403": { status: 403, json: { message: 'Missing Authentication Token' } },
  "a gateway's 400": { status: 400, json: { error: 'Bad Request', message: 'No route' } },
  "a gateway's 502 with a code": { status: 502, json: { error: 'bad_gateway' } },
  'a 500': { status: 500 },
  'a 502': page(502),
  'a 503': { status: 503, body: 'no healthy upstream' },
  'an empty 200': { status: 200, body: '' },
  'a 200 with other JSON': { json: { status: 'UP' } },
  'a hang-up': (_request, response) => void response.destroy(),
};
