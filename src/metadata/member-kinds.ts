// Each member that a spec registers has a kind, such as URL or list. This file checks members against their kind,
// repairs or drops the wrong ones, and compares two documents.

import { isJsonObject, isSameJson, type JsonObject, type JsonValue } from '../common/json.js';
import * as z from '../common/schemas.js';
import { quote, typeName } from '../common/text.js';
import { type UrlPolicy, urlFault } from '../common/url.js';
import type { Flaw } from '../errors/flaws.js';

/** The lists are frozen, but their type is mutable, because oauth4webapi does not accept a readonly array. */
export interface ValueOfKind {
  text: string;
  /** A URL that software calls. It must use https. */
  url: string;
  /** A page or a picture for people. It may use http, as the specs' own examples do. */
  link: string;
  list: string[];
  flag: boolean;
  aliases: { readonly [member: string]: string };
  keys: { keys: JsonObject[] };
}

type Kind = keyof ValueOfKind;

/** The optional members that a table of kinds describes. */
export type MembersOf<Table extends Record<string, { kind: Kind }>> = {
  readonly [Name in keyof Table]?: ValueOfKind[Table[Name]['kind']];
};

export type MemberRules = ReadonlyMap<string, { readonly kind: Kind }>;

export const text = { kind: 'text' } as const;
export const url = { kind: 'url' } as const;
export const link = { kind: 'link' } as const;
export const list = { kind: 'list' } as const;
export const flag = { kind: 'flag' } as const;
export const keys = { kind: 'keys' } as const;

const aUrl = { schema: z.string(), wanted: 'a URL' };
const KINDS: Record<Kind, { schema: z.Schema; wanted: string }> = {
  text: { schema: z.string(), wanted: 'a string' },
  url: aUrl,
  link: aUrl,
  list: { schema: z.array(z.string()), wanted: 'a list of strings' },
  flag: { schema: z.boolean(), wanted: 'a boolean' },
  aliases: { schema: z.object({}), wanted: 'an object of URLs' },
  keys: { schema: z.object({ keys: z.array(z.object({})) }), wanted: 'a JWK Set' },
};

/** Repairs or drops each registered member that has the wrong type, and lists those flaws. The input is not changed. */
export function cleanMembers(document: JsonObject, rules: MemberRules, policy: UrlPolicy) {
  let members = document;
  const flaws: Flaw[] = [];

  for (const member of Object.keys(document)) {
    const kind = rules.get(member)?.kind;
    const value = document[member];
    if (!kind || value === undefined) continue;
    let cleaned = cleanMember(member, kind, value, policy, flaws);
    if (kind === 'aliases' && isJsonObject(cleaned))
      cleaned = cleanAliases(member, cleaned, rules, policy, flaws);
    if (cleaned === value) continue;
    if (members === document) members = { ...document };
    if (cleaned === undefined) delete members[member];
    else members[member] = cleaned;
  }
  return { members, flaws };
}

/**
 * The sorted names of the members that were added, removed or changed. The order within a registered list is
 * ignored.
 */
export function changedMembers(before: object, after: object, rules: MemberRules): string[] {
  const valueIn = (document: object, member: string): unknown =>
    Object.hasOwn(document, member) ? Reflect.get(document, member) : undefined;
  const asSet = (value: unknown) => (Array.isArray(value) ? [...new Set(value)].sort() : value);
  const differs = (member: string) => {
    const [old, current] = [valueIn(before, member), valueIn(after, member)];
    if (isSameJson(old, current)) return false;
    const isList =
      rules.get(member)?.kind === 'list' && [old, current].flat().every((item) => typeof item === 'string');
    return !isList || !isSameJson(asSet(old), asSet(current));
  };
  return before === after
    ? []
    : Object.keys({ ...before, ...after })
        .filter(differs)
        .sort();
}

function cleanMember(member: string, kind: Kind, value: JsonValue, policy: UrlPolicy, flaws: Flaw[]) {
  const wrong = whatIsWrong(kind, value, policy);
  if (!wrong) return value;
  const repaired = repair(kind, value);
  const code = repaired === undefined ? 'member_dropped' : 'member_repaired';
  flaws.push({ code, member, clause: `${member} ${wrong}` });
  return repaired;
}

function whatIsWrong(kind: Kind, value: JsonValue, policy: UrlPolicy): string | undefined {
  if (value === null || value === '') return value === null ? 'is null' : 'is an empty string';
  const { schema, wanted } = KINDS[kind];
  if (!z.matches(schema, value)) return `is ${typeName(value)}, not ${wanted}`;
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

function cleanAliases(
  parent: string,
  aliases: JsonObject,
  rules: MemberRules,
  policy: UrlPolicy,
  flaws: Flaw[],
): JsonObject {
  const usable = Object.entries(aliases).filter(([name, alias]) => {
    const wrong = whatIsWrong('url', alias, policy);
    if (!wrong) return true;
    // Unregistered names share one flaw, so that a document cannot produce thousands.
    const member = rules.has(name) ? `${parent}.${name}` : parent;
    if (!flaws.some((flaw) => flaw.member === member)) {
      flaws.push({ code: 'member_dropped', member, clause: `${parent}[${quote(name)}] ${wrong}` });
    }
    return false;
  });
  return Object.fromEntries(usable);
}
