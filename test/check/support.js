import { generateKeyPairSync } from 'node:crypto';
import { SignJWT } from 'jose';
import { WELL_KNOWN } from '../support/documents.js';
import { startServer } from '../support/server.js';

export const OPEN = { 'access-control-allow-origin': '*' };

/** For property tests to join at random. */
export const URL_PIECES = ['https://', 'a.test', '/', WELL_KNOWN, ...'?#@:%[\\ \0', '$A', '..'];

// RSA keys are slow to make, so all tests share these two.
export const [PAIR, OTHER_PAIR] = [1, 2].map(() => generateKeyPairSync('rsa', { modulusLength: 2048 }));
export const [KEY, OTHER_KEY] = [PAIR, OTHER_PAIR].map(({ publicKey }, at) => ({
  ...publicKey.export({ format: 'jwk' }),
  kid: 'ab'[at],
}));

/** A provider with nothing to find, and tokens that it signs. */
export async function startHealthy(options) {
  const op = await startServer(options);
  op.publish({}, OPEN);
  op.route('/jwks', { json: { keys: [KEY] }, headers: OPEN });
  op.route('/authorize', { status: 400 }).set('/token', { status: 400 });
  op.sign = (claims, header) =>
    new SignJWT({ iss: op.issuer, ...claims })
      .setProtectedHeader({ alg: 'RS256', kid: 'a', ...header })
      .sign(PAIR.privateKey);
  return op;
}

export const codesOf = ({ findings }) => findings.map(({ code }) => code);
export const textsOf = ({ findings }) => findings.map(({ message, fix }) => `${message} ${fix}`).join('\n');
