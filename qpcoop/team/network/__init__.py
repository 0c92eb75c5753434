"""A team whose members each run in a process of their own, and talk in datagrams."""
