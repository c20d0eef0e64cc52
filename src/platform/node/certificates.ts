import { inCode, option, say } from '../../errors/advice.js';
import { wrongCall, wrongOption } from '../../errors/options.js';
import type { Certificates } from '../../http/transport.js';
import { builtin } from './runtime.js';

const PEM_BLOCK = /-----BEGIN ((?:TRUSTED )?CERTIFICATE)-----([^-]*)-----END \1-----/g;
// In an environment variable, JSON or YAML, a line break often becomes a space or a literal backslash and "n". OpenSSL
// would silently skip such a certificate, so we repair it.
const LINE_BREAK = /\\+[nrt]|\s/g;

/** Validates the `ca` option, and returns each of its certificates as well-formed PEM. */
export function readCertificates(ca: Certificates | undefined): string[] {
  if (
    ca !== undefined &&
    ![ca].flat().every((value) => typeof value === 'string' || ArrayBuffer.isView(value))
  )
    throw wrongOption('ca', 'PEM certificates (the content, not a path) as a string, a Buffer or a list');
  const texts = [ca ?? []].flat().map((pem) => Buffer.from(pem).toString('latin1'));
  if (!texts.every((text) => text.includes('-----BEGIN CERTIFICATE-----')))
    throw wrongOption('ca', 'PEM certificates: the content, not a path');

  const certificates = [...texts.join('\n').matchAll(PEM_BLOCK)].map(([, label, body = '']) => {
    const lines = body.replace(LINE_BREAK, '').replace(/.{1,64}/g, '$&\n');
    return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
  });
  if (texts.length > 0 && !certificates.some(isReadable))
    throw wrongCall(
      say`${inCode`The option `}${option('ca')} holds no readable certificate: its PEM text is cut off or damaged.`,
    );
  return certificates;
}

function isReadable(pem: string): boolean {
  try {
    return Boolean(new (builtin('node:crypto').X509Certificate)(pem));
  } catch {
    return false;
  }
}
