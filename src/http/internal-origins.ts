// A provider that the app reaches under another name than the browser does. Only the wire sees the internal one.
import { isJsonObject, isRecord, type JsonObject, type JsonValue } from '../common/json.js';
import { parseUrl, urlFault } from '../common/url.js';

const ORIGIN = /^(?:https?:)?\/\/[^/?#\\]*/i;

function isOrigin(text: unknown): boolean {
  return (
    typeof text === 'string' &&
    /^[^/]+\/\/[^/?]+\/?$/.test(text.trim()) &&
    !urlFault(text.trim(), { allowHttp: true })
  );
}

export function isOriginMap(value: unknown): boolean {
  return isRecord(value) && Object.entries(value).flat().every(isOrigin);
}

export class InternalOrigins {
  readonly pairs: (readonly [open: string, internal: string])[];

  constructor(map: Readonly<Record<string, string>>) {
    const originOf = (text: string) => new URL(text).origin;
    this.pairs = Object.entries(map)
      .map(([open, internal]) => [originOf(open), originOf(internal)] as const)
      .sort();
  }

  /** Where a request for a public URL goes, if not there. */
  route({ origin, pathname, search }: URL): URL | undefined {
    const internal = this.pairs.find(([open]) => open === origin)?.[1];
    return internal ? new URL(internal + pathname + search) : undefined;
  }

  /** `asked` is the URL that gave the text. It decides where several public origins share an internal one. */
  publicUrl(text: string, asked: URL): string {
    const [written = ''] = ORIGIN.exec(text) ?? [];
    // Under either scheme: a provider may heed X-Forwarded-Proto and not X-Forwarded-Host.
    const host = written && parseUrl(written, asked)?.host;
    const opens = this.pairs.filter(([, internal]) => internal.endsWith(`//${host}`)).map(([open]) => open);
    const open = opens.includes(asked.origin) ? asked.origin : opens[0];
    return open ? open + text.slice(written.length) : text;
  }

  /** Never `issuer`, which is an identity and no address. */
  publicDocument(document: JsonObject, asked: URL): JsonObject {
    const publicValue = (value: JsonValue): JsonValue => {
      if (typeof value === 'string') return this.publicUrl(value, asked);
      if (Array.isArray(value)) return value.map(publicValue);
      return isJsonObject(value) ? publicMembers(value) : value;
    };
    const publicMembers = (object: JsonObject) =>
      Object.fromEntries(
        Object.entries(object).map(([name, value]) => [name, name === 'issuer' ? value : publicValue(value)]),
      );
    return publicMembers(document);
  }
}
