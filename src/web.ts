// The web build: edge runtimes and browsers.
import { runOn } from './client/platform.js';
import { webPlatform } from './http/web-platform.js';

export * from './client/api.js';

runOn(webPlatform);
