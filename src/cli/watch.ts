import type { Command } from 'commander';

export function addWatchCommand(_program: Command): void {}
