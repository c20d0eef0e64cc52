import * as z from 'zod/mini';
import type { Flaw } from '../common/flaws.js';
import { isJsonObject, type JsonObject, type JsonValue } from '../common/json.js';
import { quote, typeName } from '../common/text.js';
import { type UrlPolicy, urlFault } from '../common/url.js';
import { type MemberRule, RULES } from './schema.js';

type Kind = MemberRule['kind'];

const url = { schema: z.string(), wanted: 'a URL' };
const KINDS: Record<Kind, { schema: z.ZodMiniType; wanted: string }> = {
  text: { schema: z.string(), wanted: 'a string' },
  url,
  link: url,
  list: { schema: z.array(z.string()), wanted: 'a list of strings' },
  flag: { schema: z.boolean(), wanted: 'a boolean' },
  aliases: { schema: z.object({}), wanted: 'an object of URLs' },
  keys: { schema: z.object({ keys: z.array(z.object({})) }), wanted: 'a JWK Set' },
};

/** The document with each registered member of its type, and what it took to get there. It is not altered. */
export function cleanMembers(document: JsonObject, policy: UrlPolicy) {
  let members = document;
  const flaws: Flaw[] = [];

  for (const member of Object.keys(document)) {
    const kind = RULES.get(member)?.kind;
    const value = document[member];
    if (!kind || value === undefined) continue;
    const cleaned = cleanMember(member, kind, value, policy, flaws);
    if (cleaned === value) continue;
    if (members === document) members = { ...document };
    if (cleaned === undefined) delete members[member];
    else members[member] = cleaned;
  }
  return { members, flaws };
}

function cleanMember(member: string, kind: Kind, value: JsonValue, policy: UrlPolicy, flaws: Flaw[]) {
  const wrong = whatIsWrong(kind, value, policy);
  if (!wrong)
    return kind === 'aliases' && isJsonObject(value) ? cleanAliases(member, value, policy, flaws) : value;
  const repaired = repair(kind, value);
  const code = repaired === undefined ? 'member_dropped' : 'member_repaired';
  flaws.push({ code, member, clause: `${member} ${wrong}` });
  return repaired;
}

function whatIsWrong(kind: Kind, value: JsonValue, policy: UrlPolicy): string | undefined {
  if (value === null || value === '') return value === null ? 'is null' : 'is an empty string';
  const { schema, wanted } = KINDS[kind];
  if (!schema.safeParse(value).success) return `is ${typeName(value)}, not ${wanted}`;
  if (typeof value !== 'string' || kind === 'text') return undefined;

  const fault =
    kind === 'url' ? urlFault(value, policy) : urlFault(value.replace('#', '?'), { allowHttp: true });
  return fault && `${quote(value)} ${fault.reason}`;
}

function repair(kind: Kind, value: JsonValue): JsonValue | undefined {
  if (kind === 'flag' && (value === 'true' || value === 'false')) return value === 'true';
  if (kind === 'list' && typeof value === 'string' && value !== '') return [value];
  return undefined;
}

function cleanAliases(parent: string, aliases: JsonObject, policy: UrlPolicy, flaws: Flaw[]): JsonObject {
  const usable = Object.entries(aliases).filter(([name, alias]) => {
    const wrong = whatIsWrong('url', alias, policy);
    if (!wrong) return true;
    // Unregistered names share one flaw, so that a document cannot produce thousands.
    const member = RULES.has(name) ? `${parent}.${name}` : parent;
    if (!flaws.some((flaw) => flaw.member === member)) {
      flaws.push({ code: 'member_dropped', member, clause: `${parent}[${quote(name)}] ${wrong}` });
    }
    return false;
  });
  return Object.fromEntries(usable);
}
