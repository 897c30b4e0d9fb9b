// An API with sessions, whose tokens and ids are new in every instance.
import { randomBytes, randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { listen } from '../support/scratch.js';

export const PASSWORDS = { ada: 'analytical engine 1843', bob: 'Bob&his+own=pass' };

/**
 * A checkout of an empty cart gets 409, and one with a gift 500 until it is `fixed`. `change` may alter any answer.
 * `secrets` has all that it has given out.
 */
export async function startShop({ fixed = false, firstOrder = 1001, change = (body) => body } = {}) {
  const [sessions, carts, secrets] = [new Map(), new Map(), []];
  const secret = () => secrets[secrets.push(randomBytes(18).toString('base64')) - 1];
  let nextOrder = firstOrder;

  function answer({ method, url, headers }, sent) {
    if (url === '/products') return [200, { products: ['book', 'gift'] }];
    if (url === '/login') {
      if (PASSWORDS[sent.user] !== sent.password) return [401, { error: 'wrong password' }];
      const session = { user: sent.user, sid: encodeURIComponent(secret()), csrf: secret() };
      const token = secret();
      sessions.set(`Bearer ${token}`, session);
      return [
        200,
        { access_token: token, csrf: session.csrf },
        { 'Set-Cookie': [`sid=${session.sid}; HttpOnly`, 'lang=en'] },
      ];
    }
    const session = sessions.get(headers.authorization);
    if (!session || !headers.cookie?.includes(`sid=${session.sid}`)) return [401, { error: 'who are you?' }];
    if (method === 'POST' && headers['x-csrf-token'] !== session.csrf) return [403, { error: 'forged' }];
    const { user } = session;
    if (url === '/carts') {
      const id = randomUUID();
      carts.set(id, { user, items: [] });
      return [201, { id }];
    }
    if (url.startsWith('/orders/'))
      return url === `/orders/${session.order}`
        ? [200, { note: `Order ${session.order} of ${user}` }]
        : [404, {}];
    const cart = carts.get(sent.cart ?? url.split('/')[2]);
    if (cart?.user !== user) return [404, { error: 'no such cart' }];
    if (url !== '/checkout')
      return [200, { items: method === 'POST' ? (cart.items = [...cart.items, sent.item]) : cart.items }];
    if (cart.items.length === 0) return [409, { error: 'empty' }];
    if (cart.items.includes('gift') && !fixed) return [500, { error: 'division by zero' }];
    session.order = nextOrder++;
    return [201, { id: session.order, receipt_token: secret() }];
  }

  const server = createServer(async (request, response) => {
    const sent = JSON.parse((await text(request)) || '{}');
    const [status, body, headers] = answer(request, sent);
    response.writeHead(status, { 'Content-Type': 'application/json', ...headers });
    response.end(JSON.stringify(change(body)));
  });
  return { url: `http://127.0.0.1:${await listen(server)}`, secrets };
}

/** One user's visit, a request at each step. `send` is like `fetch`. */
export async function* visit(send, user, item) {
  const headers = {};
  const ask = async (path, json) => {
    const type = json && { 'content-type': 'application/json' };
    const response = await send(path, {
      method: json ? 'POST' : 'GET',
      headers: { ...headers, ...type },
      body: JSON.stringify(json),
    });
    headers.cookie ??= response.headers
      .getSetCookie()
      .map((each) => each.split(';')[0])
      .join('; ');
    return response.json();
  };
  const { access_token, csrf } = await ask('/login', { user, password: PASSWORDS[user] });
  yield Object.assign(headers, { authorization: `Bearer ${access_token}`, 'x-csrf-token': csrf });
  yield await ask('/products');
  const { id: cart } = await ask('/carts', {});
  yield;
  yield await ask(`/carts/${cart}/items`, { item });
  yield await ask(`/carts/${cart}`);
  const { id } = await ask('/checkout', { cart });
  yield;
  if (id) await ask(`/orders/${id}`);
}

/** The visits take turns. */
export async function interleave(...visits) {
  for (let open = visits; open.length > 0;) {
    const rest = [];
    for (const each of open) if (!(await each.next()).done) rest.push(each);
    open = rest;
  }
}
