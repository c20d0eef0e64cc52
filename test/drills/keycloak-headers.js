/** The Cache-Control headers that Keycloak sends. test/services/keycloak.test.js compares them with the real server's. */
export const KEYCLOAK_CACHE_CONTROL = {
  metadata: 'no-cache, must-revalidate, no-transform, no-store',
  jwks: 'no-cache',
};
