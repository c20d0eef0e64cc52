// Reads the pages of the reference as sections, signatures and examples.
import { readFileSync } from 'node:fs';

/** The pages that describe each entry point. */
export const PAGES = {
  'oidc-discovery-client': ['api.md', 'options.md', 'events.md'],
  'oidc-discovery-client/adapters': ['adapters.md'],
  'oidc-discovery-client/check': ['checks.md'],
  'oidc-discovery-client/testing': ['test-kit.md'],
};

/** A signature quotes a declaration, and cannot be compiled or run by itself. */
export const isSignature = (page, code) =>
  Object.values(PAGES).flat().includes(page) && /^(declare|interface|type) /.test(code);

/** Each is `{ page, title, text, signatures, examples }`, and ends at the next heading of any level. */
export function sectionsOf(pages) {
  return pages.flatMap((page) =>
    readFileSync(`docs/${page}`, 'utf8')
      .split(/^#+ /m)
      .slice(1)
      .map((text) => {
        const blocks = [...text.matchAll(/^```ts\n(.*?)^```/gms)].map(([, code]) => code);
        return {
          page,
          title: text.slice(0, text.indexOf('\n')),
          text,
          signatures: blocks.filter((code) => isSignature(page, code)),
          examples: blocks.filter((code) => !isSignature(page, code)),
        };
      }),
  );
}
