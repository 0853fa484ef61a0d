import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

const waitingBySocket = new WeakMap<Socket, Set<() => void>>();

/**
 * Calls `closed` once, when the response is sent or its connection is lost. Node emits no `close`
 * for a pipelined response whose turn never comes, so the socket is watched as well.
 */
export function onResponseClosed(response: ServerResponse, closed: () => void): void {
  const { socket } = response.req;
  if (response.closed || socket.destroyed) return closed();
  const waiting = waitingBySocket.get(socket) ?? watch(socket);
  const finish = (): void => {
    if (waiting.delete(finish)) closed();
  };
  waiting.add(finish);
  response.once('close', finish);
}

function watch(socket: Socket): Set<() => void> {
  const waiting = new Set<() => void>();
  waitingBySocket.set(socket, waiting);
  socket.once('close', () => waiting.forEach((finish) => finish()));
  return waiting;
}
