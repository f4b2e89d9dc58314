/** The visualiser as one HTML document, which loads nothing. No user's text is ever part of it. */
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import type { Recording } from './recording.ts';

export interface Page {
  readonly html: string;
  readonly contentSecurityPolicy: string;
}

/** With no recording, the page follows a live group through the server that it came from. */
export function visualiserPage(recording?: Recording): Page {
  const [script, style] = [bundled('main.js'), bundled('style.css')];
  const contentSecurityPolicy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(style)}`,
    `connect-src ${recording ? "'none'" : "'self'"}`,
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "require-trusted-types-for 'script'",
  ].join('; ');
  const data = recording ? gzipSync(JSON.stringify(recording)).toString('base64') : '';
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${contentSecurityPolicy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Causeway</title>
<style>${style}</style>
<body>
<noscript>The visualiser needs JavaScript.</noscript>
<script id="recording" type="application/gzip">${data}</script>
<script type="module">${script}</script>
</html>
`;
  return { html, contentSecurityPolicy };
}

/** `npm run build` bundles `page/` into `dist`, where this file is too unless it runs from source. */
function bundled(name: string): string {
  const places = [`bundle/${name}`, `../../dist/lab/visualiser/bundle/${name}`];
  const file = places.map((place) => new URL(place, import.meta.url)).find(existsSync);
  if (!file) throw new Error('the visualiser is not built: run "npm run build"');
  return readFileSync(file, 'utf8');
}

function hashOf(text: string): string {
  return `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
}
