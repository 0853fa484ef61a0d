import type { Command } from 'commander';

export function addXcapCommands(_program: Command): void {}
