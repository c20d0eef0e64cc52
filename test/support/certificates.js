// A throw-away certificate authority made with node:crypto alone, so that no key is ever committed.
import { generateKeyPairSync, randomBytes, sign } from 'node:crypto';

const DAY_MS = 86_400_000;

function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = body;
  const size =
    length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}

const sequence = (...parts) => der(0x30, ...parts);
const oid = (hex) => der(0x06, Buffer.from(hex, 'hex'));
const commonName = (name) => sequence(der(0x31, sequence(oid('550403'), der(0x0c, name))));
const utcTime = (ms) => der(0x17, `${new Date(ms).toISOString().replace(/\D/g, '').slice(2, 14)}Z`);
const extension = (id, value) => sequence(oid(id), der(0x04, value));
const ECDSA_WITH_SHA256 = sequence(oid('2a8648ce3d040302'));
const ECDSA_WITH_SHA1 = sequence(oid('2a8648ce3d0401'));
const IS_AUTHORITY = extension('551d13', sequence(der(0x01, [0xff])));

function altName(name) {
  if (name === '::1') return der(0x87, [...Array(15).fill(0), 1]);
  return /^[\d.]+$/.test(name) ? der(0x87, name.split('.').map(Number)) : der(0x82, name);
}

function makeCertificate(subject, extensions, signer, expiresAt, hash = 'sha256') {
  const algorithm = hash === 'sha1' ? ECDSA_WITH_SHA1 : ECDSA_WITH_SHA256;
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const body = sequence(
    der(0xa0, der(0x02, [2])),
    der(0x02, [1], randomBytes(8)),
    algorithm,
    commonName(signer?.subject ?? subject),
    sequence(utcTime(Date.now() - 2 * DAY_MS), utcTime(expiresAt)),
    commonName(subject),
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(...extensions)),
  );
  const signature = sign(hash, body, signer?.key ?? privateKey);
  const base64 = sequence(body, algorithm, der(0x03, [0], signature)).toString('base64');
  const cert = `-----BEGIN CERTIFICATE-----\n${base64.match(/.{1,64}/g).join('\n')}\n-----END CERTIFICATE-----\n`;
  return { subject, cert, key: privateKey.export({ type: 'pkcs8', format: 'pem' }) };
}

/** Every name here is mapped to loopback by a `lookup` stand-in, or is loopback. */
const NAMES = ['localhost', '127.0.0.1', '127.0.0.2', '::1', '*.op.test', 'op.test', 'xn--bcher-kva.example'];

/** `onlyFor` is a name constraint. Under a `parent`, this is an intermediate that no server sends. */
export function createAuthority({ onlyFor, parent } = {}) {
  const subject = `Test ${parent ? 'intermediate' : 'root'} ${randomBytes(4).toString('hex')}`;
  const constraints = onlyFor ? [extension('551d1e', sequence(der(0xa0, sequence(altName(onlyFor)))))] : [];
  const own = makeCertificate(subject, [IS_AUTHORITY, ...constraints], parent?.own, Date.now() + DAY_MS);
  return {
    own,
    ca: own.cert,
    issue({ names = NAMES, expired = false, hash } = {}) {
      const altNames = extension('551d11', sequence(...names.map(altName)));
      const expiresAt = Date.now() + (expired ? -DAY_MS : DAY_MS);
      const { cert, key } = makeCertificate('Test server', [altNames], own, expiresAt, hash);
      return { cert, key };
    },
  };
}
