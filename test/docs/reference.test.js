// Holds the reference against the built declarations and the real defaults.
import * as sdk from 'oidc-discovery-client';
import { createTestClient, createTestProvider } from 'oidc-discovery-client/testing';
import { describe, expect, test } from 'vitest';
import { CACHE_DEFAULTS, CLIENT_DEFAULTS } from '../../src/client/client-options.ts';
import { publicExports, withoutComments } from '../types/declarations.js';
import { PAGES, sectionsOf } from './reference-pages.js';

const exported = publicExports().map(({ entry, name, text }) => ({
  entry,
  name,
  commented: text,
  code: withoutComments(text).replace(/^(export )?(declare )?/gm, ''),
}));
const declared = (name) => exported.find((item) => item.name === name);

/** What the headings of a type's members begin with. */
const PREFIXES = {
  DiscoveryClient: '',
  Provider: 'provider.',
  KeyResolverWithControls: 'keys.',
  KeyResolverWithProbe: 'keys.',
  AnyIssuerKeyResolverWithControls: 'keys.',
  AnyIssuerKeyResolverWithProbe: 'keys.',
  TestProvider: 'testProvider.',
  CacheOptions: 'cache.',
};

/** Without the layout, and without what the reference leaves out because it tells a reader nothing. */
const plain = (code) =>
  code
    .replace(/, \.\.\.none: never\[\]|\breadonly (?=\w+\??:)/g, '')
    .replace(/(\?: [^;]*?) \| undefined;/g, '$1;')
    .replace(/\s+/g, '')
    .replace(/[,;](?=[)}])|;$/g, '');

/** The members that a class or an interface declares itself, each as `{ name, code }`. */
function membersOf(code) {
  if (!/^(class|interface) /.test(code)) return [];
  const body = code.slice(code.indexOf('{\n') + 2, code.lastIndexOf('}'));
  const indent = /^ */.exec(body)[0];
  return body
    .split(new RegExp(`^${indent}(?=[\\w#[])`, 'm'))
    .map((member) => ({ name: /^(?:readonly )?(\w*)/.exec(member)[1], code: member.trim() }))
    .filter(({ name }) => name && name !== 'static');
}

/** The signature of a top-level function. Most are declared as a method of the client. */
function signatureOf({ name, code }) {
  if (code.startsWith('function')) return code;
  return `function ${membersOf(declared('DiscoveryClient').code).find((member) => member.name === name).code}`;
}

/** An option's type, without the brackets around a function, and with the parameter `P` as what it stands for. */
const typeOf = (member) =>
  plain(member)
    .replace(/^\w+\??:/, '')
    .replace(/^\((\(.*)\)$/, '$1')
    .replace(/^P$/, 'Profile');

const optionsOf = (types) =>
  types
    .filter(({ name }) => name.endsWith('Options'))
    .flatMap(({ name: type, code }) =>
      membersOf(code).map((member) => ({ ...member, type, heading: (PREFIXES[type] ?? '') + member.name })),
    );

describe.each(Object.entries(PAGES))('%s', (entry, pages) => {
  const sections = sectionsOf(pages);
  const own = exported.filter((item) => item.entry === entry);
  const values = own.filter(({ code }) => /^(function|const|class) /.test(code));
  const types = own.filter((item) => !values.includes(item));
  const under = (heading) => {
    const found = sections.filter(({ title }) => title === `\`${heading}\``);
    expect(found, `a heading for ${heading}`).not.toEqual([]);
    return found;
  };

  function expectEntry(heading, signature) {
    const [{ text, signatures, examples }] = under(heading);
    expect(plain(signatures.join('')), heading).toContain(plain(signature));
    expect(text, `what ${heading} throws`).toMatch(/throws|rejects/i);
    expect(examples.join(''), `an example of ${heading}`).toMatch(
      new RegExp(`^import .*\\b${heading.split('.').at(-1)}\\b`, 's'),
    );
  }

  test('each function, class and method has its signature, what it throws and an example', () => {
    expect(values.length).toBeGreaterThan(1);
    for (const item of values)
      expectEntry(item.name, item.code.startsWith('class') ? `class ${item.name}` : signatureOf(item));
    for (const { name: type, code } of own.filter(({ name }) => name in PREFIXES))
      for (const method of membersOf(code).filter((member) => /^\w+[<(]/.test(member.code)))
        expectEntry(method.name === 'constructor' ? type : PREFIXES[type] + method.name, method.code);
  });

  test('each signature is one that the package declares', () => {
    const statements = sections.flatMap(({ signatures }) =>
      signatures.flatMap((block) => block.split(/^(?=\w)/m).map((code) => code.replace('declare ', ''))),
    );
    expect(statements.length).toBeGreaterThan(1);
    for (const code of statements) {
      const [, kind, name] = /^(\w+) (\w+)/.exec(code);
      const item = own.find((candidate) => candidate.name === name);
      expect(item, name).toBeDefined();
      if (kind === 'function') expect(plain(code)).toBe(plain(signatureOf(item)));
      if (kind === 'type') expect(plain(code)).toBe(plain(item.code));
      const real = membersOf(item.code).map((member) => plain(member.code));
      for (const member of membersOf(code)) expect(real).toContain(plain(member.code));
    }
  });

  test('each type can be found by its name, and so can each of its members', () => {
    const text = sections.map((section) => section.text).join('');
    const names = types.flatMap(({ name, code }) => [name, ...membersOf(code).map((member) => member.name)]);
    expect(names.filter((name) => !new RegExp(`\`(\\w+\\.)?${name}(\\(.*\\))?\``).test(text))).toEqual([]);
  });

  test('each option has its declared type, a default and a use, and no other option is listed', () => {
    const options = optionsOf(types);
    const isOption = ({ text }) => /^Default: /m.test(text);
    for (const { heading, code } of options) {
      const type = typeOf(code);
      const stated = under(heading)
        .filter(isOption)
        .map(({ text }) => plain(/^Type: `(.*?)`.*?^Default: .*?\n\n\S/ms.exec(text)?.[1] ?? ''));
      expect(stated, heading).toContain(type);
    }
    const known = optionsOf(exported).map(({ heading }) => `\`${heading}\``);
    expect(sections.filter((section) => isOption(section) && !known.includes(section.title))).toEqual([]);
  });
});

describe('the defaults', () => {
  const issuer = 'https://op.example';
  /** From each option whose default is a plain value to that value. */
  const stated = Object.fromEntries(
    sectionsOf(Object.values(PAGES).flat()).flatMap(({ title, text }) => {
      const [, value] = /^Default: `([\d_]+|true|false|'\w+')`(?: \(.*\))?$/m.exec(text) ?? [];
      return value ? [[title.slice(1, -1), JSON.parse(value.replaceAll('_', '').replaceAll("'", '"'))]] : [];
    }),
  );
  const ofClient = {
    ...CLIENT_DEFAULTS,
    ...Object.fromEntries(Object.entries(CACHE_DEFAULTS).map(([name, value]) => [`cache.${name}`, value])),
  };

  test('of a client are those in the source, on the page and in the hover', () => {
    expect(stated).toMatchObject(ofClient);
    const hovers = [declared('ClientOptions'), declared('CacheOptions')].flatMap(({ name, commented }) =>
      [...commented.matchAll(/@defaultValue `([\d_]+|true|false)`[^/]*\/\s*(\w+)/g)].map(
        ([, value, option]) => [(PREFIXES[name] ?? '') + option, JSON.parse(value.replaceAll('_', ''))],
      ),
    );
    expect(Object.fromEntries(hovers)).toEqual(ofClient);
  });

  test('of a call do what leaving the option out does', async () => {
    const { untrusted, profile, ignoreTrailingSlash, revalidate, fallback, alg } = stated;
    const provider = await createTestProvider({ issuer });
    const discovery = createTestClient([provider]);
    const found = await discovery.discover(issuer);
    expect(await discovery.discover(issuer, { untrusted, profile, ignoreTrailingSlash })).toBe(found);
    expect(found.metadata.id_token_signing_alg_values_supported).toEqual([alg]);

    let requests = 0;
    const fetch = async (url) => {
      requests++;
      return url.includes('api.')
        ? Response.json({ resource: 'https://api.example' })
        : new Response('', { status: 404 });
    };
    const client = new sdk.DiscoveryClient({ fetch, allowPrivateNetwork: true });
    await client.resolveResource('https://api.example');
    await client.resolveResource('https://api.example', { revalidate });
    expect(requests).toBe(1);
    for (const options of [{}, { fallback }])
      await expect(client.resolveResource('https://old.example', options)).rejects.toMatchObject({
        code: 'resource_not_found',
      });
  });
});
