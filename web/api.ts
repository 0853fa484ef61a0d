// Paths are relative, so the console also works below a prefix of a reverse proxy.

type Query = Record<string, string | number>;

export function urlOf(path: string, query: Query = {}): URL {
  // The base omits any credentials in the page's address, since fetch refuses a URL with a
  // password.
  const url = new URL(path, location.origin + location.pathname);
  for (const [name, value] of Object.entries(query)) url.searchParams.set(name, String(value));
  return url;
}

/** A path from segments that may hold any character. */
export function pathOf(...segments: string[]): string {
  return segments.map(encodeURIComponent).join('/');
}

export async function request(path: string, init?: RequestInit, query?: Query): Promise<Response> {
  const response = await fetch(urlOf(`api/${path}`, query), init);
  if (!response.ok) throw new Error((await response.text()).trim() || response.statusText);
  return response;
}

export async function get<Result>(path: string, query?: Query): Promise<Result> {
  return (await (await request(path, {}, query)).json()) as Result;
}

export async function put(path: string, body: unknown, query?: Query): Promise<void> {
  const headers = { 'Content-Type': 'application/json' };
  await request(path, { method: 'PUT', headers, body: JSON.stringify(body) }, query);
}

export async function remove(path: string, query?: Query): Promise<void> {
  await request(path, { method: 'DELETE' }, query);
}
